// Sends the form to the server whenever it changes, and shows what comes back.
const form = document.querySelector("form");
const [view, error, busy, stage] = ["view", "error", "busy", "stage"].map(id => document.getElementById(id));
let running = null;

async function showProgress() {
  const text = await (await fetch("progress")).text();
  if (!running) return;
  busy.hidden = false;
  busy.querySelector("progress").value = parseFloat(text) || 0;
  stage.textContent = text.slice(text.indexOf(" ") + 1);
}

async function act(action) {
  running?.abort();
  const mine = (running = new AbortController());
  const watch = setInterval(() => showProgress().catch(() => {}), 400);
  view.ariaBusy = "true";
  try {
    const reply = await fetch(action, { method: "POST", body: new URLSearchParams(new FormData(form)), signal: mine.signal });
    const text = await reply.text();
    const isView = reply.headers.get("Content-Type")?.startsWith("text/html");
    error.textContent = isView ? "" : text.charAt(0).toUpperCase() + text.slice(1);
    if (isView) view.innerHTML = text;
  } catch {
    if (running === mine) error.textContent = mine.signal.aborted ? "Cancelled." : "The server does not answer. Start it again.";
  } finally {
    clearInterval(watch);
    if (running === mine) {
      running = null;
      busy.hidden = true;
      view.ariaBusy = "false";
    }
  }
}

const scales = {
  plain: { value: at => at, place: value => value },
  log: { value: at => Number((10 ** at).toPrecision(3)), place: Math.log10 },
  nines: { value: at => Number((1 - Number((10 ** -at).toPrecision(2))).toPrecision(15)), place: value => -Math.log10(1 - value) },
};

form.addEventListener("input", ({ target }) => {
  if (target.type !== "range") return;
  form.elements[target.dataset.for].value = scales[target.dataset.scale].value(target.valueAsNumber);
  act("view");
});

form.addEventListener("change", ({ target }) => {
  if (target.type === "range") return;
  const slider = form.querySelector(`[data-for="${target.name}"]`);
  if (slider) slider.value = scales[slider.dataset.scale].place(Number(target.value));
  act("view");
});

form.addEventListener("click", ({ target }) => target.dataset.action && act(target.dataset.action));
form.addEventListener("submit", event => event.preventDefault());
document.getElementById("cancel").addEventListener("click", () => running?.abort());
act("view");
