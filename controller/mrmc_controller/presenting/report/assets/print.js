// Paper cannot be unfolded, so every table is opened for printing and closed again afterwards.

let openedForPrint = [];

window.addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open], .settings)")];
  for (const details of openedForPrint) {
    details.open = true;
  }
});

window.addEventListener("afterprint", () => {
  for (const details of openedForPrint) {
    details.open = false;
  }
});
