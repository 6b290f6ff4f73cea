// Lunr reads "-", ":" and "+" in a query as operators, so `--review` or `mitdb:201` would fail. Send it words.
const post = Worker.prototype.postMessage;
Worker.prototype.postMessage = function (message) {
  const words = message.query?.replace(/[^\p{L}\p{N}_]+/gu, " ").trim();
  post.call(this, words ? { ...message, query: words } : message);
};
