// Zooming and panning a page. The browser scrolls it; zooming only changes its width.
"use strict";

function startViewer(viewport, sheet, image) {
  const STEP = 1.5;
  const boxes = document.querySelector("#show-boxes");
  const matches = [...sheet.querySelectorAll(".match")];
  const transcript = document.querySelector(".transcript");
  const marks = [...transcript.querySelectorAll("mark")];
  const wholePage = () => Math.min(viewport.clientWidth, (viewport.clientHeight * sheet.offsetWidth) / sheet.offsetHeight);

  // The point at (x, y) of the viewport stays where it is.
  function zoomTo(wanted, x = viewport.clientWidth / 2, y = viewport.clientHeight / 2) {
    const before = sheet.offsetWidth;
    const width = Math.floor(Math.min(Math.max(wanted, wholePage()), Math.max(2 * image.getAttribute("width"), 4000)));
    const left = viewport.scrollLeft + x - sheet.offsetLeft;
    const top = viewport.scrollTop + y;
    sheet.style.width = `${width}px`;
    viewport.scrollTo((left * width) / before + sheet.offsetLeft - x, (top * width) / before - y);
    sharpen();
  }

  function zoomAt(factor, event) {
    const { left, top } = viewport.getBoundingClientRect();
    zoomTo(sheet.offsetWidth * factor, event.clientX - left, event.clientY - top);
  }

  // Each sharper picture takes longer to make, so it is fetched only once the last has too few pixels.
  const sharper = image.dataset.sharper.split(" ");
  const status = document.querySelector("#sharpening");
  function sharpen() {
    const isEnough = Math.min(sheet.offsetWidth * devicePixelRatio / 1.1, image.getAttribute("width")) <= image.naturalWidth;
    if (!sharper.length || status.textContent || !image.naturalWidth || isEnough) return;
    const next = new Image();
    status.textContent = "Sharpening…";
    next.addEventListener("load", () => {
      status.textContent = "";
      image.src = next.src;
    });
    next.addEventListener("error", () => (status.textContent = "It cannot be shown any sharper."));
    next.src = sharper.shift();
  }

  function centre(match) {
    const [box, frame] = [match.getBoundingClientRect(), viewport.getBoundingClientRect()];
    viewport.scrollBy(box.x + box.width / 2 - frame.x - frame.width / 2, box.y + box.height / 2 - frame.y - frame.height / 2);
  }

  function showInText(match) {
    const mark = marks[match?.dataset.mark];
    for (const other of marks) other.classList.toggle("current", other === mark);
    if (mark) transcript.scrollTop = mark.offsetTop - transcript.clientHeight / 2;
  }

  let current = -1;
  function nextMatch() {
    matches[current]?.classList.remove("current");
    const match = matches[(current = (current + 1) % matches.length)];
    match.classList.add("current");
    const legible = (28 * 10000 * sheet.offsetWidth) / sheet.offsetHeight / match.height.baseVal.value;
    zoomTo(Math.max(sheet.offsetWidth, Math.min(legible, 3000)));
    centre(match);
    showInText(match);
    document.querySelector("#which-mark").textContent = `Match ${current + 1} of ${matches.length}`;
  }

  const zooms = {
    in: () => zoomTo(sheet.offsetWidth * STEP),
    out: () => zoomTo(sheet.offsetWidth / STEP),
    page: () => zoomTo(0),
    pixels: () => zoomTo(Number(image.getAttribute("width"))),
  };
  for (const button of document.querySelectorAll("[data-zoom]")) button.addEventListener("click", zooms[button.dataset.zoom]);
  document.querySelector("#next-mark")?.addEventListener("click", nextMatch);

  // The choice of boxes lasts from page to page.
  boxes.checked = !boxes.disabled && sessionStorage.boxes === "true";
  boxes.addEventListener("change", () => (sessionStorage.boxes = boxes.checked));

  const keys = { "+": zooms.in, "=": zooms.in, "-": zooms.out, 0: zooms.page, 1: zooms.pixels, b: () => boxes.click() };
  const pans = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input[type=search]")) return;
    const pan = pans[event.key];
    if (pan && !event.target.matches(".transcript") && (event.shiftKey || pan[1])) {
      event.preventDefault();
      viewport.scrollBy(120 * pan[0], 120 * pan[1]);
    }
    keys[event.key.toLowerCase()]?.();
  });

  sheet.addEventListener("dblclick", (event) => zoomAt(event.shiftKey ? 1 / 2 : 2, event));
  // A pinch on a trackpad arrives as this too.
  viewport.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomAt(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 100), event);
  }, { passive: false });
  sheet.addEventListener("pointerdown", (event) => sheet.setPointerCapture(event.pointerId));
  sheet.addEventListener("pointermove", (event) => {
    if (event.pointerType === "mouse" && event.buttons === 1) viewport.scrollBy(-event.movementX, -event.movementY);
  });

  document.querySelector(".tools").hidden = false;
  sheet.classList.toggle("loading", !image.complete);
  image.addEventListener("load", () => {
    sheet.classList.remove("loading");
    sharpen();
  });
  if (matches.length) centre(matches[0]);
  transcript.scrollTop = (marks[0]?.offsetTop ?? 0) - transcript.clientHeight / 2;
  showInText(matches[0]);
  sharpen();
}

if (document.querySelector(".sheet")) {
  startViewer(...[".viewport", ".sheet", ".sheet img"].map((selector) => document.querySelector(selector)));
}
