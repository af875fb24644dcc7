// A browser never sends the fragment, so this page posts it. First it goes
// out of the address bar and the history.
const link = location.search + location.hash;
history.replaceState(null, "", location.pathname);

// Finds the parameters as SsoRequest::parse does. Anything else, such as
// ?utm_source=mail, must not be posted: a refusal ends the session.
function isLink(text) {
  const parameter = /^([^=]*%3f)?(token|clientcode)=/i;
  return text.split(/[?#&;<>"]/).some((piece) => parameter.test(piece));
}

// Start afresh for a link pasted into this tab, or a page restored by Back.
onhashchange = () => isLink(location.hash) && location.reload();
onpageshow = (event) => event.persisted && location.reload();

function show(id) {
  for (const part of ["idle", "busy", "failed", "no-cookies"]) {
    document.getElementById(part).hidden = part !== id;
  }
  if (id === "failed") document.getElementById("retry").focus();
}

async function post() {
  const reply = await fetch("/bank/sign-on", {
    method: "POST",
    body: new URLSearchParams({ link }),
    signal: AbortSignal.timeout?.(30_000),
  });
  // Only our own two answers count. A firewall may answer in our place,
  // with any status, and then the link is still unused.
  const profile = `${location.origin}/bank/profile`;
  if (reply.ok && reply.url === profile) return profile;
  const prompt = reply.headers.get("Content-Location");
  return prompt?.startsWith("/bank/prompt/") ? prompt : null;
}

async function signOn() {
  show("busy");
  try {
    // Tabs take turns, so that a second one has the first one's session.
    const next = await (navigator.locks?.request("sign-on", post) ?? post());
    if (next) location.replace(next);
    else show("failed");
  } catch (error) {
    // A page that may not have cookies is refused the lock, and posts nothing.
    show(error.name === "SecurityError" ? "no-cookies" : "failed");
  }
}

document.getElementById("retry").onclick = signOn;
if (isLink(link)) signOn();
