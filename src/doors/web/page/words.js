// The page's language. English phrases are the keys, and `{name}` marks where a value goes.

import chinese from "./zh.js";

const CHOICE = "display2mqtt-language";

const isChinese = (localStorage.getItem(CHOICE) ?? navigator.language).startsWith("zh");
const phrases = new Map(isChinese ? Object.entries(chinese) : []);

/** Values are put in once, so that braces in a user's text stay as they are. */
export const t = (phrase, values = {}) =>
  (phrases.get(phrase) ?? phrase).replace(/\{(\w+)\}/g, (mark, key) => values[key] ?? mark);

/** Translates what index.html holds, and makes the button switch the language. */
export function translateDocument(button) {
  document.documentElement.lang = isChinese ? "zh-CN" : "en";
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode())
    texts.currentNode.data = phrases.get(texts.currentNode.data.trim()) ?? texts.currentNode.data;
  for (const attribute of ["aria-label", "placeholder"]) {
    for (const element of document.querySelectorAll(`[${attribute}]`)) {
      element.setAttribute(attribute, t(element.getAttribute(attribute)));
    }
  }
  [button.lang, button.textContent] = isChinese ? ["en", "English"] : ["zh-CN", "中文"];
  button.onclick = () => {
    localStorage.setItem(CHOICE, button.lang);
    location.reload();
  };
}
