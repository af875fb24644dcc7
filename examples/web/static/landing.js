// The token is in the fragment, which a browser never sends, so this page posts it.
const form = document.getElementById("sign-on");
form.elements.link.value = location.hash;
// Take it out of the address bar and this history entry before anything else happens.
history.replaceState(null, "", location.pathname);
form.submit();
