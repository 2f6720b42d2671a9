// Make a part of the page look like new HTML, by changing only what differs. The element with the
// keyboard is never replaced or moved, so its text, selection and undo stay as they are.

const isElement = node => node.nodeType === Node.ELEMENT_NODE;
const holdsFocus = node => node.contains(document.activeElement);

let focused = null; // The new page's counterpart of the element with the keyboard, if it has one.

function counterpart(fresh, olds) {
  const alike = olds.filter(old => old.nodeName === fresh.nodeName && old.id === fresh.id);
  if (fresh.id || !focused) return alike[0];
  return alike.find(old => holdsFocus(old) === fresh.contains(focused));
}

function copyAttributes(old, fresh) {
  // The reader decides what is folded, but a new fault must not hide.
  const isOpen = old.open || (fresh.hasAttribute("data-faulty") && !old.hasAttribute("data-faulty"));
  for (const { name } of [...old.attributes]) if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old.nodeName === "DETAILS") old.open = isOpen;
}

function update(old, fresh) {
  if (!isElement(old)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.hasAttribute("data-kept") && !old.isEqualNode(fresh)) {
    const isOtherList = old.dataset.about !== fresh.dataset.about;
    copyAttributes(old, fresh);
    morphChildren(old, fresh);
    if (isOtherList) old.selectedIndex = 0;
  }
}

function morphChildren(parent, freshParent) {
  const spare = [...parent.childNodes];
  const pairs = [...freshParent.childNodes].map(fresh => {
    const old = counterpart(fresh, spare);
    if (old) spare.splice(spare.indexOf(old), 1);
    return [old, fresh];
  });
  for (const old of spare) old.remove();
  let next = parent.firstChild;
  for (const [old, fresh] of pairs) {
    if (old && (old === next || holdsFocus(old))) next = old.nextSibling;
    else parent.insertBefore(old ?? fresh, next);
    if (old) update(old, fresh);
  }
}

export function morph(parent, fresh) {
  focused = parent.contains(document.activeElement) ? fresh.getElementById(document.activeElement.id) : null;
  morphChildren(parent, fresh);
}
