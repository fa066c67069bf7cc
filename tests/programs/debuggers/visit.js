// Added to a replay page by page.rs. It goes through the page as a reader would, and reports what it saw.
"use strict";
{
  /** @param {string} selector */
  const all = (selector) => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);
  /** @param {string} selector */
  const text = (selector) => all(selector)[0]?.textContent ?? "";
  /** @param {string} key */
  const press = (key) => window.dispatchEvent(new KeyboardEvent("keydown", { key }));
  const look = () => ({
    link: location.hash,
    title: text("#title"),
    sentence: text("#sentence"),
    chapter: text("#chapters [aria-pressed=true]"),
    line: text("#assembly .now"),
    cache: text("#class h2"),
    buckets: all("#buckets .row").map((row) => row.children[1].textContent),
    isFill: all("#buckets .new").length > 0,
    fits: document.documentElement.scrollWidth <= document.documentElement.clientWidth,
  });

  /** @type {Record<string, unknown>} */
  const report = { opened: look() };
  all("#architectures button").forEach(({ textContent: name }, index) => {
    all("#architectures button")[index].click();
    const chapters = all("#chapters button").map((_, number) => {
      all("#chapters button")[number].click();
      return look();
    });
    while (!all("#back[disabled]").length) all("#back")[0].click();
    const steps = [look()];
    while (!all("#forward[disabled]").length) {
      press("ArrowRight");
      steps.push(look());
    }
    press(" ");
    const playing = text("#play");
    press(" ");
    report[name ?? ""] = { chapters, steps, playing };
  });
  const escaped = JSON.stringify(report).replace(/[<>&]/g, (it) => `\\u00${it.charCodeAt(0).toString(16)}`);
  document.body.append(`REPORT ${escaped} END`);
}
