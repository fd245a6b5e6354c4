// Follows slow work, and saves the file that it makes. A reload picks the work up again.

const PAUSE = 200; // milliseconds between questions

const remembered = () => JSON.parse(sessionStorage.getItem("tasks") ?? "[]");
const remember = (names) => sessionStorage.setItem("tasks", JSON.stringify(names));

export async function untilEnded(name, onStep = () => {}) {
  for (;;) {
    const response = await fetch(`tasks/${name}`).catch(() => null);
    if (!response?.ok) return { file: "The file", error: response ? await response.text() : "xlmeta has ended." };
    const status = await response.json();
    if (status.ended) return status;
    onStep(status);
    await new Promise((resolve) => setTimeout(resolve, PAUSE));
  }
}

export async function follow(name) {
  const box = document.getElementById("task").content.firstElementChild.cloneNode(true);
  const [what, progress, remarks, button] = box.querySelectorAll(".what, progress, .remarks, button");
  document.querySelectorAll("#tasks .done").forEach((earlier) => earlier.remove());
  document.getElementById("tasks").append(box);
  remember([...new Set([...remembered(), name])]);
  button.onclick = () => fetch(`tasks/${name}`, { method: "DELETE" });

  const status = await untilEnded(name, ({ file, stage, done, total }) => {
    const text = `Making ${file}: ${stage}`;
    if (what.textContent !== text) what.textContent = text;
    if (total) Object.assign(progress, { max: total + 1, value: done + 1 });
  });

  remember(remembered().filter((each) => each !== name));
  progress.remove();
  box.classList.add(status.error ? "bad" : "done");
  button.textContent = "Close";
  button.onclick = () => box.remove();
  what.textContent = status.error ? `${status.file} was not made.` : `${status.file} is in your downloads.`;
  remarks.textContent = status.error || status.remarks.join("\n");
  if (!status.error) Object.assign(document.createElement("a"), { href: `tasks/${name}/file`, download: "" }).click();
}

export const resumeTasks = () => remembered().forEach(follow);
