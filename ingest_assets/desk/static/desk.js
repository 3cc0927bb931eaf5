// Keeps pages up to date, and says why a picture is not there. Every page works without it.
"use strict";

const find = (selector) => document.querySelector(selector);
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

// A notice that something was done should not come back with a reload.
const address = new URL(location);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
}

async function explain(image) {
  const place = image.closest(".frame, .viewport");
  const note = document.createElement("span");
  note.className = "absent";
  note.textContent = "The image could not be fetched.";
  // The note goes up at once, since asking why can take as long as the failure did.
  place.replaceChildren(note);
  const answer = await fetch(image.src).catch(() => null);
  if (answer?.status === 404 && answer.headers.get("Content-Type")?.startsWith("text/plain")) note.textContent = await answer.text();
}

for (const image of document.querySelectorAll(".frame img, .sheet img")) {
  if (image.complete && !image.naturalWidth) explain(image);
  else image.addEventListener("error", () => explain(image));
}

for (const input of document.querySelectorAll("[data-most-bytes]")) {
  input.addEventListener("change", () => {
    const isTooLarge = input.files[0]?.size > input.dataset.mostBytes;
    input.setCustomValidity(isTooLarge ? "This file is over 5 MB. Export only the one record." : "");
  });
}

// One click is enough. A page that the browser brings back from its history gets its buttons back.
const posting = document.querySelectorAll("form[method=post] button");
for (const button of posting) button.form.addEventListener("submit", () => (button.disabled = true));
addEventListener("pageshow", () => posting.forEach((button) => (button.disabled = false)));

const isTyping = (event) => event.target.matches("input:not([type=checkbox]), select, textarea");

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey || event.defaultPrevented || isTyping(event)) return;
  const rel = { ArrowLeft: "prev", ArrowRight: "next" }[event.key];
  // A key that is held down must not check issues that nobody has seen.
  const button = !event.repeat && find(`[data-key="${CSS.escape(event.key.toLowerCase())}"]`);
  const target = rel ? find(`a[rel=${rel}]`) : button;
  if (target) {
    event.preventDefault();
    target.click();
  }
});

for (const calendar of document.querySelectorAll(".years")) {
  const days = [...calendar.querySelectorAll("a")];
  calendar.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    days[Math.max(0, days.indexOf(event.target) + step)]?.focus();
  });
}

// The element is replaced only when it differs, so that a link in it keeps the focus, and a screen reader is not told twice.
function show(element, html) {
  if (element.dataset.shown !== html) element.innerHTML = element.dataset.shown = html;
}

async function watchActivity(panel) {
  let isInUse = false;
  addEventListener("input", () => (isInUse = true));
  addEventListener("keyup", (event) => (isInUse ||= event.key === "Tab"));
  for (await pause(panel.dataset.seen ? 0 : 1); ; await pause(3)) {
    if (document.hidden) continue;
    const seen = panel.dataset.seen;
    const answer = await fetch(panel.dataset.src).catch(() => null);
    if (!answer?.ok) {
      show(panel, '<p class="notice bad">The desk is not answering, so this page may be out of date.</p>');
      continue;
    }
    show(panel, await answer.text());
    // The page's own ticks change the batch too, and do not make it out of date.
    if (panel.dataset.saving || seen !== panel.dataset.seen || answer.headers.get("Desk-Seen") === seen) continue;
    if (!isInUse) return location.reload();
    find("#outdated").hidden = false;
  }
}

async function watchRun(panel) {
  for (;;) {
    await pause(1);
    const answer = await fetch(location, { redirect: "manual" }).catch(() => null);
    if (!answer || answer.status >= 500) {
      show(panel, "<p>The run cannot be seen just now. Still trying…</p>");
      continue;
    }
    const latest = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("#progress");
    if (!latest) return location.reload();
    show(panel, latest.innerHTML);
  }
}

if (find("#activity")) watchActivity(find("#activity"));
if (find("#progress")) watchRun(find("#progress"));
