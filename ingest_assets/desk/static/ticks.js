// Saves each tick as it is made, and brings the counts on the page up to date. It follows desk.js.
"use strict";

// Ticks are saved one at a time, so that the last tick made is the last saved.
let saves = Promise.resolve();
let unsaved = 0;
let refreshTimer;

async function refresh() {
  const answer = await fetch(location).catch(() => null);
  const latest = answer?.ok && new DOMParser().parseFromString(await answer.text(), "text/html");
  if (unsaved) return;
  const panel = find("#activity");
  if (latest) {
    for (const part of document.querySelectorAll("[data-live]")) {
      const fresh = latest.getElementById(part.id);
      if (fresh && fresh.outerHTML !== part.outerHTML && !part.contains(document.activeElement)) part.replaceWith(fresh);
    }
    if (panel) panel.dataset.seen = latest.querySelector("#activity").dataset.seen;
  }
  delete panel?.dataset.saving;
}

// Returns the reason if it was not saved.
async function save(form, body) {
  const options = { method: "POST", body, headers: { Prefer: "return=minimal" }, keepalive: true };
  const answer = await fetch(form.action, options).catch(() => null);
  if (answer?.status === 204) return null;
  const page = new DOMParser().parseFromString((await answer?.text()) ?? "", "text/html");
  const reasons = [...page.querySelectorAll("main .decision p")].map((sentence) => sentence.textContent);
  return reasons.join(" ") || "The desk is not answering.";
}

for (const form of document.querySelectorAll("form.saving")) {
  const inputs = [...form.querySelectorAll("[name=on]")];
  form.addEventListener("change", () => {
    const [body, wanted] = [new URLSearchParams(new FormData(form)), inputs.map((input) => input.checked)];
    unsaved += 1;
    clearTimeout(refreshTimer);
    if (find("#activity")) find("#activity").dataset.saving = "true";
    form.ariaBusy = "true";
    saves = saves.then(async () => {
      const reason = await save(form, body);
      if (reason) {
        form.reset();
        Object.assign(find("#unsaved"), { hidden: false, textContent: `That tick was not saved. ${reason}` });
      } else {
        inputs.forEach((input, place) => (input.defaultChecked = wanted[place]));
      }
      form.ariaBusy = null;
      unsaved -= 1;
      if (!unsaved) refreshTimer = setTimeout(refresh, 300);
    });
  });
}

// A link waits for the ticks before it, so that the next page shows them. Closing the page asks first.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  if (!unsaved || !link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const hadFailed = find("#unsaved").textContent;
  saves.then(() => {
    if (find("#unsaved").textContent === hadFailed) location.assign(link.href);
  });
});
addEventListener("submit", (event) => {
  if (!unsaved) return;
  event.preventDefault();
  saves.then(() => event.target.submit());
});
addEventListener("beforeunload", (event) => {
  if (unsaved) event.preventDefault();
});

// The Back button can bring up a page from before its ticks were made.
addEventListener("pageshow", (event) => {
  const isOld = event.persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  if (isOld && find("form.saving")) location.reload();
});

// Withdrawing needs confirming, so its ticks are only remembered, from page to page, until then.
function rememberTicks(form) {
  const key = `withdraw ${location.pathname}`;
  if (find(".notice.good")) sessionStorage.removeItem(key);
  const chosen = new Set(JSON.parse(sessionStorage.getItem(key) ?? "[]"));
  const boxes = [...document.querySelectorAll(`[form=${form.id}]`)];
  function update() {
    sessionStorage.setItem(key, JSON.stringify([...chosen]));
    form.querySelectorAll("[name=issue]").forEach((input) => input.remove());
    for (const value of chosen) form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "issue", value }));
    form.querySelector("[role=status]").textContent = `${chosen.size} ticked`;
    form.hidden = !chosen.size;
  }
  for (const box of boxes) {
    box.checked = chosen.has(box.value);
    box.addEventListener("change", () => {
      if (box.checked) chosen.add(box.value);
      else chosen.delete(box.value);
      update();
    });
  }
  form.addEventListener("reset", () => {
    chosen.clear();
    update();
  });
  update();
}

if (find("#withdrawing")) rememberTicks(find("#withdrawing"));
