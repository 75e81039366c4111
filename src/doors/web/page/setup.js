// The view of `admin = true`. It holds what the agent says can be set up, and sends the edits.

import { getJson, post } from "./api.js";
import { $, announce, el, fill, form, problem } from "./dom.js";
import { deviceRows } from "./setup-devices.js";
import { byHand, portRows } from "./setup-ports.js";

/** What the parts of the view are given. */
const setup = {
  /** The ports, the devices and the types. */
  overview: null,

  draw() {
    fill($("#setup-ports"), portRows(setup), byHand(setup));
    fill($("#setup-devices"), deviceRows(setup));
    $("#setup-devices").parentElement.hidden = !setup.overview.devices.length;
  },

  /** A form that sends the edit which `read` yields, if any. A refusal appears in it; `done` tells of a success. */
  editForm(read, done, ...children) {
    const refusal = el("div", { className: "wide", role: "alert" });
    const fields = el("fieldset", { className: "row" }, children, refusal);
    const submit = async () => {
      const edit = await read();
      if (!edit) return;
      const focused = document.activeElement;
      fields.disabled = true;
      try {
        setup.overview = await post("admin/edit", edit);
        setup.draw();
        announce($("#setup-done"), done(edit));
        $("#setup-done").focus();
      } catch (error) {
        fill(refusal, problem(error.message));
        fields.disabled = false;
        focused.focus();
      }
    };
    return form({}, submit, fields);
  },
};

export async function openSetup() {
  // What is typed into the old forms would be lost when the new ones arrive.
  for (const part of ["#setup-done", "#setup-ports", "#setup-devices"]) fill($(part));
  try {
    setup.overview = await getJson("admin");
    setup.draw();
  } catch (error) {
    fill($("#setup-ports"), problem(error.message));
  }
}
