// The API key: asked for when the service wants one, and kept only as long as the tab.

import { html } from "./dom.js";

const STORAGE_KEY = "annuitas-key";
let pendingPrompt = null;

export const currentKey = () => sessionStorage.getItem(STORAGE_KEY);

/** Resolves to whether a key was given. Requests that are refused together share one dialog. */
export function askForKey(reason) {
  pendingPrompt ??= new Promise((resolve) => {
    const input = html("input", {
      type: "password",
      required: "",
      pattern: " *[!-~]+ *",
      autocomplete: "off",
    });
    const accept = (event) => {
      event.preventDefault();
      sessionStorage.setItem(STORAGE_KEY, input.value.trim());
      dialog.close("given");
    };
    const close = () => {
      pendingPrompt = null;
      dialog.remove();
      document.dispatchEvent(new Event("keychange"));
      resolve(dialog.returnValue === "given");
    };
    const dialog = html(
      "dialog",
      { class: "card", "aria-labelledby": "key-title", close },
      html(
        "form",
        { submit: accept },
        html("h2", { id: "key-title" }, "This service needs a key"),
        html("p", { class: "hint" }, reason ?? "It is kept in this tab only, until you close it."),
        html("label", {}, "API key", input),
        html(
          "div",
          { class: "actions" },
          html("button", { class: "primary" }, "Use this key"),
          html("button", { type: "button", click: () => dialog.close() }, "Not now"),
        ),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
  return pendingPrompt;
}
