"""The one reading layer: any table, as people save it, to typed columns and rejected rows."""
