// Moving an issue's pages about in the form that corrects it.
"use strict";

function startOrdering(list) {
  const place = (page) => page.querySelector("[name^=place]");
  const tick = (page) => page.querySelector("[type=checkbox]");
  const label = (page) => page.querySelector("[name^=label]");

  // Labels that only count the pages were not read from them, so they stay in order until someone types one.
  let isCounting = [...list.children].every((page, at) => label(page).value === String(at + 1));
  list.addEventListener("input", (event) => (isCounting &&= !event.target.name.startsWith("label")));

  function renumber() {
    let number = 0;
    if (isCounting) [...list.children].forEach((page, at) => (label(page).value = at + 1));
    for (const page of list.children) place(page).value = tick(page).checked ? "" : (number += 1);
  }

  for (const page of list.children) {
    page.querySelector(".moves").hidden = false;
    tick(page).checked = !place(page).value;
    tick(page).addEventListener("change", renumber);
    // Its neighbours are moved, and not the page itself, which would lose the focus.
    page.querySelector("[data-move=earlier]").addEventListener("click", () => {
      if (page.previousElementSibling) page.after(page.previousElementSibling);
      renumber();
    });
    page.querySelector("[data-move=later]").addEventListener("click", () => {
      if (page.nextElementSibling) page.before(page.nextElementSibling);
      renumber();
    });
    place(page).addEventListener("change", () => {
      const wanted = Number(place(page).value);
      tick(page).checked = !wanted;
      const others = [...list.children].filter((other) => other !== page && !tick(other).checked);
      if (wanted) {
        page.before(...others.slice(0, wanted - 1));
        page.after(...others.slice(wanted - 1));
      }
      renumber();
    });
  }
}

if (document.querySelector(".ordering")) startOrdering(document.querySelector(".ordering"));
