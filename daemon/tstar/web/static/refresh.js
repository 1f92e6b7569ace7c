// Fetches the page again and swaps the parts that changed. Scrolling, typing and opened details are left as they are.
"use strict";

const INTERVAL_MS = 1000 * document.body.dataset.refreshS;
const PARTS = "main > [id], #pulse";

const partsOf = (page) => new Map([...page.querySelectorAll(PARTS)].map((part) => [part.id, part]));
const served = new Map([...partsOf(document)].map(([id, part]) => [id, part.outerHTML]));

function isInUse(part) {
  const selection = getSelection();
  const fields = [...part.querySelectorAll("input, textarea")];
  return (
    part.matches("form") ||
    part.querySelector(":is(input, select, textarea):focus, .dragged") ||
    fields.some((field) => field.value !== field.defaultValue) ||
    (!selection.isCollapsed && part.contains(selection.anchorNode))
  );
}

function swap(old, fresh) {
  const offsets = [...old.querySelectorAll(".scroll, .tabs")].map((table) => table.scrollLeft);
  const focused = old.contains(document.activeElement) && document.activeElement.getAttribute("href");
  for (const details of fresh.querySelectorAll("details[id]")) {
    details.open = document.getElementById(details.id)?.open ?? details.open;
  }
  old.replaceWith(fresh);
  fresh.querySelectorAll(".scroll, .tabs").forEach((table, index) => (table.scrollLeft = offsets[index] ?? 0));
  if (focused) fresh.querySelector(`a[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

function show(page, isAsked) {
  const shown = partsOf(document);
  const fresh = partsOf(page);
  let previous = null;
  for (const [id, part] of fresh) {
    const old = shown.get(id);
    const html = part.outerHTML;
    if (!old || (html !== served.get(id) && (isAsked || !isInUse(old)))) {
      served.set(id, html);
      if (old) swap(old, part);
      else previous.after(part);
    }
    previous = document.getElementById(id);
  }
  for (const [id, old] of shown) if (!fresh.has(id)) old.remove();
  document.title = page.title;
}

async function refresh(isAsked = false) {
  const address = location.href;
  try {
    const answer = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(INTERVAL_MS) });
    if (answer.status >= 500) throw new Error(answer.statusText);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (address === location.href) show(page, isAsked);
    document.getElementById("stale").hidden = true;
  } catch {
    document.getElementById("stale").hidden = false;
  }
}

// Shows the same page with other parameters, and keeps the reader's place on it.
function visit(address) {
  history.pushState(null, "", address);
  refresh(true);
}

setInterval(() => document.hidden || refresh(), INTERVAL_MS);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("popstate", () => refresh(true));
document.addEventListener("click", (event) => {
  const link = event.target.closest(".toolbar a");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    visit(link.href);
  }
});
