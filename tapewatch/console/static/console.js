// Keys, selection and the live queue. The pages are complete without it.
"use strict";

const POLL_MILLISECONDS = 2000;
const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const rowNamed = (name) => all("tr[data-row]").find((row) => row.dataset.row === name);

function moveTo(row) {
  one("tr.current")?.classList.remove("current");
  row?.classList.add("current");
  if (row) one("[data-opens-row]", row).focus({ preventScroll: true });
}

function step(by) {
  const rows = all("tr[data-row]");
  const place = rows.indexOf(one("tr.current"));
  const row = rows[place < 0 ? 0 : Math.max(0, Math.min(rows.length - 1, place + by))];
  moveTo(row);
  row.scrollIntoView({ block: "nearest" });
}

function countSelected() {
  const count = all("td :checked").reduce((sum, box) => sum + Number(box.dataset.count), 0);
  const label = one("#selected");
  if (label) label.textContent = `${count.toLocaleString("en-US")} alert${count === 1 ? "" : "s"}`;
}

function press(key) {
  if ("jk".includes(key) && one("tr[data-row]")) return step(key === "j" ? 1 : -1), true;
  const box = one("tr.current [data-count]");
  if (key === "x" && box) return box.click(), true;
  const target = all("[data-key]").find((element) => element.dataset.key === key);
  if (!target) return false;
  if (target.closest(".selection") && !one("td :checked")) box?.click();
  // A step that is recorded for good takes a second key: Enter.
  if (target.matches("input, select, textarea, [name=action]")) {
    target.focus();
    if (target.matches("input")) target.select();
  } else target.click();
  return true;
}

document.addEventListener("keydown", (event) => {
  const field = event.target.closest("input:not([type=checkbox]), select, textarea");
  const modified = event.ctrlKey || event.metaKey;
  if (field && event.key === "Escape") field.blur();
  else if (field?.dataset.submits && event.key === "Enter") {
    if (field.matches("textarea") && !modified) return;
    event.preventDefault();
    one(`button[value=${field.dataset.submits}]`, field.form).click();
  } else if (!field && !modified && !event.altKey && !one("dialog[open]") && press(event.key)) {
    event.preventDefault();
  }
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.name === "action" && button.form.comment) {
    const { comment, reason } = button.form;
    if (reason) reason.required = button.value === "close";
    comment.required = button.value === "comment" || (reason?.required && reason.value === "other");
  }
  if (button?.dataset.opens) document.getElementById(button.dataset.opens).showModal();
  if (button?.matches("[data-prints]")) print();
  if (button?.matches("[data-goes-back]")) history.back();
  const row = target.closest("tr[data-row]");
  if (row && !target.closest("a, .tick") && !String(getSelection())) {
    one("[data-opens-row]", row).click();
  }
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-selects-all]")) {
    for (const box of all("[data-count]")) box.checked = target.checked;
  }
  if (target.matches("[data-applies-at-once] :is(select, [type=checkbox])")) {
    target.form.requestSubmit();
  }
  countSelected();
});

// Keeps addresses short enough to pass on.
document.addEventListener("formdata", ({ target, formData }) => {
  if (target.method !== "get") return;
  for (const [name, value] of [...formData]) if (!value) formData.delete(name);
}, true);

function showQueue(page) {
  const known = new Set(all("tr[data-row]").map((row) => row.dataset.row));
  const current = one("tr.current")?.dataset.row;
  const hadFocus = one("#rows").contains(document.activeElement);
  for (const part of all("[data-live]")) part.replaceWith(page.getElementById(part.id));
  for (const row of all("tr[data-row]")) row.classList.toggle("fresh", !known.has(row.dataset.row));
  if (hadFocus) moveTo(rowNamed(current));
  else rowNamed(current)?.classList.add("current");
}

function showPulse(text) {
  one("#pulse").textContent = text;
}

async function refreshQueue() {
  const address = new URL(location.pathname + location.search, location.origin);
  address.searchParams.set("version", one("#rows").dataset.version);
  const response = await fetch(address, { signal: AbortSignal.timeout(15000) });
  if (!response.ok) throw new Error(response.statusText);
  if (response.status === 204) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  // Rows hold still under a selection, so that a step applies to what was seen.
  if (one("td :checked")) showPulse("Paused while rows are selected");
  else showQueue(page);
}

async function followQueue() {
  try {
    if (!document.hidden) await refreshQueue();
  } catch {
    one("#rows").dataset.version = "";
    one("#pulse").classList.add("lost");
    showPulse("Not updating: the console cannot be reached");
  }
  setTimeout(followQueue, POLL_MILLISECONDS);
}

if (one("#rows")) {
  sessionStorage.setItem("queue", location.search);
  countSelected();
  setTimeout(followQueue, POLL_MILLISECONDS);
}
for (const link of all("[data-last-queue]")) link.search = sessionStorage.getItem("queue") ?? "";
