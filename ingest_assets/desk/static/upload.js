// Sends the chosen files in pieces, so that neither the server nor a proxy ever holds a whole one.
"use strict";

const TRIES = 6;
const upload = find("#upload");
const pickers = [...upload.querySelectorAll("input")];
let unfinished = null;

// The last choice stands, so that what is sent is what is shown.
for (const picker of pickers) {
  picker.addEventListener("change", () => {
    for (const other of pickers) if (other !== picker) other.value = "";
  });
}
addEventListener("beforeunload", (event) => {
  if (unfinished) event.preventDefault();
});
addEventListener("pagehide", () => abandon());

function abandon() {
  if (unfinished) fetch(`${unfinished}/abandon`, { method: "POST", keepalive: true }).catch(() => null);
  unfinished = null;
}

async function post(address, query, body) {
  for (let tries = 1; tries <= TRIES; await pause(2 ** tries++)) {
    const answer = await fetch(`${address}?${new URLSearchParams(query)}`, { method: "POST", body }).catch(() => null);
    if (!answer || answer.status >= 500) continue;
    const said = await answer.json().catch(() => ({ problem: `The server refused it (${answer.status}).` }));
    if (said.problem) throw new Error(said.problem);
    return said.result;
  }
  throw new Error("The desk is not answering. Check the connection, and try again.");
}

async function send(files) {
  const totals = { bytes: files.reduce((sum, file) => sum + file.size, 0), files: files.length };
  const [bar, words] = find("#sending").children;
  const megabytes = (bytes) => (bytes / 1e6).toLocaleString("en", { maximumFractionDigits: 0 });
  const step = Number(upload.dataset.pieceBytes);
  const address = `/desk/uploads/${await post("/desk/uploads", totals)}`;
  unfinished = address;
  [bar.value, bar.max] = [0, totals.bytes || 1];
  for (const file of files) {
    const name = file.webkitRelativePath || file.name;
    for (let offset = 0; offset === 0 || offset < file.size; offset += step) {
      const piece = await file.slice(offset, offset + step).arrayBuffer();
      await post(address, { file: name, offset }, piece);
      bar.value += piece.byteLength;
      words.textContent = `${megabytes(bar.value)} of ${megabytes(totals.bytes)} MB. Keep this page open.`;
    }
  }
  await post(`${address}/finish`, totals);
  unfinished = null;
}

upload.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [button, refusal] = [upload.querySelector("button"), find("#refusal")];
  const files = pickers.flatMap((picker) => [...picker.files]);
  [button.disabled, refusal.hidden, find("#sending").hidden] = [true, true, false];
  try {
    if (!files.length) throw new Error("Choose some files or a folder first.");
    await send(files);
    location = "/?done=uploaded";
  } catch (failure) {
    abandon();
    refusal.textContent = `Nothing was added to the inbox. ${failure.message}`;
    [button.disabled, refusal.hidden, find("#sending").hidden] = [false, false, true];
  }
});
