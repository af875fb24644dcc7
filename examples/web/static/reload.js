// Back can restore a page from memory after a sign-out, even under
// Cache-Control: no-store. Reload it, so that the server checks the session.
onpageshow = (event) => event.persisted && location.reload();
