// Draws the chosen site's fan chart from the bytes that web.packed wrote.
const explorer = document.getElementById("explorer");
if (explorer) {
  const data = JSON.parse(explorer.querySelector("script").textContent);
  const choice = explorer.querySelector("select");

  const outline = (kind, xs, heights) => {
    const at = (i, row) =>
      `${xs[i]} ${data.side * (1 - heights[row * xs.length + i] / data.levels)}`;
    const runs = [[]];
    xs.forEach((_, i) => (heights[i] > data.levels ? runs.push([]) : runs.at(-1).push(i)));
    const shapes = {
      points: (run) => run.map((i) => `M${at(i, 0)}h.01`).join(""),
      line: (run) => `M${run.map((i) => at(i, 0)).join(" ")}h.01`,
      band: (run) =>
        `M${[...run.map((i) => at(i, 0)), ...run.map((i) => at(i, 1)).reverse()].join(" ")}z`,
    };
    return runs.filter((run) => run.length).map(shapes[kind] ?? shapes.line).join("");
  };

  const show = () => {
    const [ticks, text] = data.charts[choice.selectedIndex];
    let heights = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    explorer.querySelectorAll("path.mark").forEach((path, place) => {
      const [kind, xs] = data.marks[place];
      path.setAttribute("d", outline(kind, xs, heights));
      heights = heights.subarray(xs.length * (kind === "band" ? 2 : 1));
    });
    const labels = ticks.map(([at, textContent]) =>
      Object.assign(document.createElement("span"), { textContent, style: `top:${at}%` }),
    );
    explorer.querySelector(".up").replaceChildren(...labels);
    const grid = ticks.map(([at]) => `M0 ${(at * data.side) / 100}H${data.side}`);
    explorer.querySelector(".grid").setAttribute("d", grid.join(""));
    explorer.querySelector("svg").setAttribute("aria-label", choice.value);
  };

  choice.addEventListener("change", show);
  explorer.hidden = false;
  show();
}
