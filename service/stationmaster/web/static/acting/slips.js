// A double click, or a key held down, must not confirm what nobody has read, nor press what lies under the dialog.

/** @param {HTMLDialogElement} dialog */
export function ignoreSlips(dialog) {
  let beganOnButton = false;

  /** @param {MouseEvent} event */
  function clicked(event) {
    const isOnButton = event.target instanceof HTMLButtonElement && dialog.contains(event.target);
    if (event.detail <= 1) {
      beganOnButton = isOnButton;
    } else if (beganOnButton || isOnButton) {
      event.preventDefault();
      event.stopPropagation();
    }
  }

  document.addEventListener("mousedown", clicked, { capture: true });
  document.addEventListener("click", clicked, { capture: true });
  document.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
}
