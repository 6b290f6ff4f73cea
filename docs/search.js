// Lunr reads "-", ":" and "+" in a query as operators, so `--review` or `mitdb:201` would fail. Send it words.
const post = Worker.prototype.postMessage;
Worker.prototype.postMessage = function (message) {
  const words = message.query?.match(/[\p{L}\p{N}_]+/gu) ?? [];
  // The index holds a record's name as one word, which outweighs its parts.
  const records = (message.query?.match(/\w+:\w+/g) ?? []).map(record => record.replace(":", "\\:") + "^10");
  post.call(this, words.length ? { ...message, query: [...words, ...records].join(" ") } : message);
};
