// A browser never sends the fragment to a server, so this script posts it.
// First remove the link from the address bar and the history.
const link = location.search + location.hash;
history.replaceState(null, "", location.pathname);

// Whether the text has a token or clientcode parameter, in any spelling that
// SsoRequest::parse reads. Other text, such as ?utm_source=mail, must not be
// posted: the server would refuse it, and end the student's session.
function isLink(text) {
  const parameter = /^([^=]*%3f)?(token|clientcode)=/i;
  return text.split(/[?#&;<>"]/).some((piece) => parameter.test(piece));
}

// Reload when a link is pasted into this tab, or when Back restores the page.
onhashchange = () => isLink(location.hash) && location.reload();
onpageshow = (event) => event.persisted && location.reload();

function show(id) {
  for (const part of ["idle", "busy", "failed", "no-cookies"]) {
    document.getElementById(part).hidden = part !== id;
  }
  if (id === "failed") document.getElementById("retry").focus();
}

// Posts the link. Returns the address to go to next, or null to offer a retry.
async function post() {
  const reply = await fetch("/bank/sign-on", {
    method: "POST",
    body: new URLSearchParams({ link }),
    signal: AbortSignal.timeout?.(30_000),
  });
  // Accept only a redirect to the profile, or the address of a prompt. Any
  // other reply may come from a firewall, and then the link is still unused.
  const profile = `${location.origin}/bank/profile`;
  if (reply.ok && reply.url === profile) return profile;
  const prompt = reply.headers.get("Content-Location");
  return prompt?.startsWith("/bank/prompt/") ? prompt : null;
}

async function signOn() {
  show("busy");
  try {
    // The lock lets one tab post at a time. A second tab with the same link
    // then sends the first tab's session cookie, and keeps that session.
    const next = await (navigator.locks?.request("sign-on", post) ?? post());
    if (next) location.replace(next);
    else show("failed");
  } catch (error) {
    // If cookies are blocked, asking for the lock throws a SecurityError.
    // Nothing has been posted then, so the link is still unused.
    show(error.name === "SecurityError" ? "no-cookies" : "failed");
  }
}

document.getElementById("retry").onclick = signOn;
if (isLink(link)) signOn();
