// Ties the editor, the list of jobs and the chosen job together. The URL's fragment is its id.
"use strict";

const LIST_MILLISECONDS = 2000;
const PAGE_SIZE = 50;
const byId = (id) => document.getElementById(id);
const page = { view: null, wanted: PAGE_SIZE, listings: 0, shown: "", signingIn: null };

function notify(error) {
  byId("notice").textContent = error?.message ?? "";
}

api.signIn = (reason) =>
  (page.signingIn ??= new Promise((resolve) => {
    byId("sign-in-reason").textContent = reason;
    byId("token").value = "";
    byId("sign-in").onclose = () => {
      const token = byId("token").value.trim();
      if (byId("token").checkValidity()) sessionStorage.setItem("token", token);
      byId("sign-out").hidden = !token;
      page.signingIn = null;
      resolve();
    };
    byId("sign-in").showModal();
  }));

function jobLink(job) {
  const time = new Date(job.submit_time);
  const today = time.toDateString() === new Date().toDateString();
  const link = element(
    "a",
    element("span", job.name || "Untitled problem"),
    element("span", job.objective !== undefined && formatNumber(job.objective, 7)),
    badge(stateOf(job)),
    element("span.faint", today ? time.toTimeString().slice(0, 8) : time.toLocaleDateString()),
  );
  link.href = `#${job.id}`;
  if (link.hash === location.hash) link.setAttribute("aria-current", "true");
  return link;
}

async function listJobs() {
  const listing = ++page.listings;
  const jobs = [];
  let token = "";
  do {
    const answer = await api.json(
      `jobs?page_size=${page.wanted - jobs.length}&page_token=${encodeURIComponent(token)}`,
    );
    jobs.push(...answer.jobs);
    token = answer.next_page_token;
  } while (token && jobs.length < page.wanted);
  const state = JSON.stringify([jobs, location.hash]);
  if (listing !== page.listings || state === page.shown) return;
  page.shown = state;
  byId("jobs").replaceChildren(
    ...(jobs.length ? jobs.map(jobLink) : [element("p.faint", "None yet.")]),
  );
  byId("more").hidden = !token;
}

function refresh() {
  return listJobs().then(() => notify(null), notify);
}

async function keepListing() {
  if (!document.hidden) await refresh();
  setTimeout(keepListing, LIST_MILLISECONDS);
}

function showChosenJob() {
  const id = location.hash.slice(1);
  page.view?.close();
  page.view = id ? new JobView(byId("job"), id, refresh, (error) => alert(error.message)) : null;
  if (!id)
    byId("job").replaceChildren(element("p.faint.welcome", "Solve a problem, or choose a job."));
  Plot.release();
  refresh();
}

async function submit(editor) {
  byId("solve").disabled = true;
  try {
    const body = editor.request();
    body.options.progress_samples = 200;
    location.hash = (await api.json("jobs", { method: "POST", body })).id;
  } catch (error) {
    editor.showError(error);
    editor.goToMistake();
  } finally {
    byId("solve").disabled = false;
  }
}

async function offerExamples(editor) {
  const menu = byId("examples");
  for (const { name, description } of (await api.json("examples")).examples) {
    menu.append(Object.assign(element("option", name), { title: description }));
  }
  const pick = async () => editor.setText(await (await api.fetch(`examples/${menu.value}`)).text());
  menu.addEventListener("change", () => menu.value && pick().catch(notify));
}

{
  const editor = new Editor();
  const form = byId("problem");
  const instead = (act) => (event) => {
    event.preventDefault();
    act(event);
  };
  form.addEventListener(
    "submit",
    instead(() => submit(editor)),
  );
  form.addEventListener(
    "keydown",
    (key) => key.key === "Enter" && (key.ctrlKey || key.metaKey) && byId("solve").click(),
  );
  form.addEventListener(
    "dragover",
    instead(() => {}),
  );
  form.addEventListener(
    "drop",
    instead((event) => editor.open([...event.dataTransfer.files]).catch(notify)),
  );
  byId("open").addEventListener("click", () => byId("files").click());
  byId("files").addEventListener("change", ({ target }) =>
    editor.open([...target.files]).then(() => (target.value = ""), notify),
  );
  byId("more").addEventListener("click", () => {
    page.wanted += PAGE_SIZE;
    refresh();
  });
  byId("sign-out").hidden = !sessionStorage.getItem("token");
  byId("sign-out").addEventListener("click", () => {
    sessionStorage.clear();
    location.replace(location.pathname);
  });
  addEventListener("hashchange", showChosenJob);
  showChosenJob();
  keepListing();
  offerExamples(editor).catch(notify);
}
