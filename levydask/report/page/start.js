// Unpack the trades, and connect the links of the page to the list and to the chosen trade.

async function unpacked(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  const reader = new ReadableStream({
    start(controller) {
      controller.enqueue(bytes);
      controller.close();
    },
  });
  return new Response(reader.pipeThrough(new DecompressionStream("gzip"))).json();
}

unpacked(byId("data").textContent).then((data) => {
  const list = new TradeList(data);
  const choose = (row) => {
    list.choose(row);
    showDetail(data, row);
  };
  choose(data.first);
  if (data.histogram) showHistogram(data.histogram);
  document.addEventListener("click", ({ target }) => {
    const { trade, status } = target.closest("a")?.dataset ?? {};
    if (trade) choose(Number(trade));
    if (status) list.showStatus(status);
  });
  byId("waiting").hidden = true;
  byId("browser").hidden = false;
});
