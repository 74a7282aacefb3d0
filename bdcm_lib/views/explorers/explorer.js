// Shows the stored frame that matches the controls. Frames are in the order of itertools.product.
((root) => {
  const { names, parts, frames } = JSON.parse(root.querySelector("script[type]").textContent);
  const controls = root.querySelector(".bdcm-controls");
  const fields = [...controls.querySelectorAll("input, select")];

  function redraw() {
    let index = 0;
    fields.forEach((field, k) => {
      index = index * names[k].length + Number(field.value);
      if (field.type === "range") {
        field.nextElementSibling.textContent = names[k][field.value];
        field.setAttribute("aria-valuetext", names[k][field.value]);
      }
    });
    const [text, ...shapes] = frames[index].map((part) => parts[part]);
    root.querySelector(".bdcm-text").innerHTML = text;
    root.querySelector(".bdcm-panels").innerHTML = shapes.join("");
  }

  controls.addEventListener("input", redraw);
  controls.hidden = false;
  redraw();
})(document.currentScript.parentElement);
