// Builds the page's nodes. Strings only ever become text, so no key or name can be read as markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName !== fresh.nodeName) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  show(old, ...fresh.childNodes);
}

// Gives `parent` these children, changing only what differs: focus and selections survive a refresh.
export function show(parent, ...children) {
  const old = [...parent.childNodes];
  children.forEach((child, i) => {
    const fresh = child instanceof Node ? child : new Text(child);
    if (i < old.length) patch(old[i], fresh);
    else parent.append(fresh);
  });
  old.slice(children.length).forEach((node) => node.remove());
}
