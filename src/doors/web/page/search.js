// Finds commands by what people call them. A name counts for more than a description.

/** By the words that people type, the commands that they are after, the likeliest first. */
const MEANINGS = [
  ["logo picture photo icon graphic 图片 图像 标志 图标", ["upload_image", "draw_image", "play_image"]],
  ["clock time date watch 时钟 时间 日期", ["play_clock", "play_simple_clock", "play_animated_clock", "set_clock"]],
  ["message 文字 文本 消息", ["text"]],
  ["notice alert 通知", ["notify", "dismiss"]],
  ["rotate playlist 轮播 页面", ["set_page", "list_pages", "delete_page"]],
  ["colour color scroll marquee 颜色 滚动", ["set_style", "text"]],
  ["dim 亮度", ["brightness"]],
  ["off standby 电源 开关", ["power"]],
  ["erase blank 清屏 清除", ["clear"]],
  ["say voice 语音", ["speak"]],
  ["restart 重启", ["reboot"]],
  ["hdmi source 输入 信号源", ["select_input"]],
  ["preset scene 模式", ["recall_mode"]],
];

/** Lower is better; Infinity where the command doesn't match. */
function rank(name, description, words) {
  const typed = words.join("_");
  const meant = MEANINGS.find(([terms]) => terms.split(" ").includes(typed))?.[1] ?? [];
  const parts = name.split("_");
  if (name === typed) return 0;
  if (meant.includes(name)) return 1 + meant.indexOf(name) / meant.length;
  if (name.startsWith(typed)) return 2;
  if (words.every((word) => parts.some((part) => part.startsWith(word)))) return 3;
  if (words.every((word) => name.includes(word))) return 4;
  return words.every((word) => `${name} ${description}`.toLowerCase().includes(word)) ? 5 : Infinity;
}

/** The names of the commands that match, the best first. */
export function search(schemas, query) {
  const words = query.toLowerCase().trim().split(/\s+/);
  const ranked = Object.entries(schemas).map(([name, { description }]) => [name, rank(name, description, words)]);
  return ranked
    .filter(([, own]) => own < Infinity)
    .sort(([, one], [, other]) => one - other)
    .map(([name]) => name);
}
