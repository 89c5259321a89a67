// One track plays at a time, and all share one playhead, so that they are easy to compare.
const seconds = Number(document.body.dataset.seconds);
let current = null;

function draw() {
  const share = Math.min(current.currentTime / seconds, 1);
  document.body.style.setProperty("--at", `${100 * share}%`);
}

function follow(player) {
  draw();
  if (!player.paused) requestAnimationFrame(() => follow(player));
}

function takeOver(player, time) {
  if (current !== player) current?.pause();
  current = player;
  player.currentTime = time;
}

for (const section of document.querySelectorAll("section")) {
  const player = section.querySelector("audio");
  const figure = section.querySelector("figure");
  player.addEventListener("play", () => {
    if (current && current !== player) takeOver(player, current.ended ? 0 : current.currentTime);
    current = player;
    section.classList.add("playing");
    follow(player);
  });
  player.addEventListener("pause", () => section.classList.remove("playing"));
  player.addEventListener("seeking", () => {
    if (current !== player) current?.pause();
    current = player;
    draw();
  });
  figure.addEventListener("click", (event) => {
    const box = figure.getBoundingClientRect();
    takeOver(player, (seconds * (event.clientX - box.left)) / box.width);
    player.play().catch(() => {}); // it is refused if another click comes first
  });
}

document.querySelector("#show-marks")?.addEventListener("change", (event) => {
  document.querySelector("#marks").hidden = !event.target.checked;
});
