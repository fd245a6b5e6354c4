// Makes an element like another, keeping the nodes that stay, and with them the focus and what has been scrolled.

const sameKind = (one, other) => one.nodeName === other.nodeName && one.id === other.id;

function copyAttributes(old, fresh) {
  const isTheUsers = (name) => name === "open"; // of a section or a dialog
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !isTheUsers(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !isTheUsers(name)) old.setAttribute(name, value);
  }
}

function copyValue(old) {
  if (old.matches("[data-typing]:focus")) return;
  if (old.type === "checkbox") old.checked = old.defaultChecked;
  else if (old.type === "text") old.value = old.defaultValue;
  else if (old.options) old.selectedIndex = Math.max(0, [...old.options].findIndex((each) => each.defaultSelected));
}

export function morphChildren(old, fresh) {
  let next = old.firstChild;
  for (const wanted of [...fresh.childNodes]) {
    let match = next;
    // One with an id is looked for further on. Any other is not, or a new node would displace all that follow it.
    while (match && !sameKind(match, wanted) && (wanted.id || !match.id)) match = match.nextSibling;
    if (!match || !sameKind(match, wanted)) {
      old.insertBefore(wanted, next);
      continue;
    }
    for (; next !== match; next.previousSibling.remove()) next = next.nextSibling;
    next = match.nextSibling;
    morph(match, wanted);
  }
  while (next?.nextSibling) next.nextSibling.remove();
  next?.remove();
}

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (old.isEqualNode(fresh)) {
    [old, ...old.querySelectorAll("input, select")].forEach(copyValue);
  } else if (old.matches("svg, template")) {
    old.replaceWith(fresh);
  } else {
    const isTyping = old.hasAttribute("data-typing");
    copyAttributes(old, fresh);
    old.toggleAttribute("data-typing", isTyping);
    if (!fresh.hasAttribute("data-lazy")) morphChildren(old, fresh);
    copyValue(old);
  }
}
