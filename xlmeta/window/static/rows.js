// A long table holds only the blocks of rows that are in or near sight.

import { morphChildren } from "./morph.js";

const ROW_HEIGHT = 29; // as in window.css
const NEAR = "900px 0px";
const DWELL = 40; // milliseconds in sight, so that blocks which are flung past are not asked for

let observer;
let lastFault = -1;

function empty(block, height = block.dataset.rows * ROW_HEIGHT) {
  const spacer = document.createElement("tr");
  spacer.className = "spacer";
  spacer.insertCell().style.height = `${height}px`;
  block.replaceChildren(spacer);
}

async function fill(block) {
  const at = document.getElementById("page").dataset.at;
  const response = await fetch(`rows/${block.dataset.lazy}?at=${at}`).catch(() => null);
  const rows = document.createElement("tbody");
  rows.innerHTML = response?.ok ? await response.text() : "";
  if (rows.rows.length && at === document.getElementById("page").dataset.at) morphChildren(block, rows);
}

export function watchRows() {
  observer?.disconnect();
  const timers = new Map();
  const seen = (entries) => {
    for (const { target: block, isIntersecting } of entries) {
      const isFirstSight = !timers.has(block); // since the page changed, which makes its rows stale
      clearTimeout(timers.get(block));
      timers.set(block, isIntersecting && setTimeout(fill, isFirstSight ? 0 : DWELL, block));
      if (!isIntersecting) empty(block, isFirstSight ? undefined : block.offsetHeight);
    }
  };
  observer = new IntersectionObserver(seen, { root: document.getElementById("scroller"), rootMargin: NEAR });
  for (const block of document.querySelectorAll("tbody[data-lazy]")) {
    if (!block.firstChild) empty(block);
    observer.observe(block);
  }
}

export async function showNextFault(button) {
  const faults = button.dataset.faults.split(" ").map(Number);
  lastFault = faults.find((at) => at > lastFault) ?? faults[0];
  const size = Number(document.querySelector("table.sheet").dataset.blockSize);
  const block = document.getElementById(`block-${Math.floor(lastFault / size)}`);
  if (block.dataset.lazy) await fill(block);
  const row = block.rows[lastFault % size];
  (row.querySelector(".fault") ?? row).scrollIntoView({ block: "center", inline: "nearest" });
}
