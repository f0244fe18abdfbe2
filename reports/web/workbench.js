// A zoom is an address like any other view, so that the server draws it with that range's own ticks.
for (const frame of document.querySelectorAll(".zoomable")) {
  frame.querySelector(".chart").on("plotly_relayout", (change) => {
    const start = change["xaxis.range[0]"];
    const end = change["xaxis.range[1]"];
    if (start !== undefined && end !== undefined) {
      location.assign(`${frame.dataset.wholeDay}&from=${Math.floor(start)}&to=${Math.ceil(end)}`);
    }
  });
}

for (const editor of document.querySelectorAll(".query textarea")) {
  editor.addEventListener("keydown", (key) => {
    if (key.key === "Enter" && (key.ctrlKey || key.metaKey)) {
      editor.form.requestSubmit();
    }
  });
}

// On paper nothing can be unfolded, so the pack's folded sections are printed open.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details.fold:not([open])");
  folded.forEach((section) => { section.open = true; });
  addEventListener("afterprint", () => folded.forEach((section) => { section.open = false; }), {once: true});
});

// A blank field says nothing, so it is kept out of the address.
for (const form of document.querySelectorAll("form:not([method])")) {
  form.addEventListener("formdata", ({formData}) => {
    for (const [name, value] of [...formData]) {
      if (value === "") {
        formData.delete(name);
      }
    }
  });
}
