from surveillance.cli import run

run()
