// A page that is opened from a folder may not start a web worker, and the site's search needs one. This runs the
// worker's script in a hidden frame instead. The file's name stops the site builder from fetching one from a CDN.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(address) {
      this.frame = Object.assign(document.createElement("iframe"), { hidden: true });
      document.body.append(this.frame);
      const inside = this.frame.contentWindow;
      const script = Object.assign(inside.document.createElement("script"), { src: address });
      const sendInside = inside.postMessage.bind(inside);
      inside.postMessage = (data) => this.onmessage?.({ data });
      const loaded = new Promise((resolve) => script.addEventListener("load", resolve));
      this.postMessage = (data) => void loaded.then(() => sendInside(data, "*"));
      inside.document.body.append(script);
    }

    terminate() {
      this.frame.remove();
    }
  };
}
