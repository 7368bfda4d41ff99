package dashboard

import (
	"crypto/rand"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Access says where a server listens and whom it answers.
type Access struct {
	// Address is "host:port". A bare port is on loopback.
	Address string
	// Token, unless empty, must come with every request. Beyond loopback there
	// is always one: if none is given, the server makes it up.
	Token string
	// Hosts are further names by which the server may be called, as behind a proxy.
	Hosts []string
}

// Server serves routes to those whom an [Access] lets in. They are read-only, but for the POST routes of an [http.ServeMux].
type Server struct {
	// URL opens the page. It holds the token if the server made that up.
	URL  string
	http *http.Server
}

// Listen starts to serve routes, which may still be added to.
func Listen(access Access, routes http.Handler) (*Server, error) {
	address := access.Address
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	named, _, _ := net.SplitHostPort(address)
	d, link := newAccessCheck(access, named, listener.Addr().(*net.TCPAddr).AddrPort(), routes)
	s := &Server{URL: link, http: &http.Server{Handler: d, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}}
	go s.http.Serve(listener) //nolint:errcheck // it ends only by Close
	return s, nil
}

// Close stops listening and ends every connection.
func (s *Server) Close() { _ = s.http.Close() }

// accessCheck sees each request before the routes see it.
type accessCheck struct {
	routes   http.Handler
	origins  http.CrossOriginProtection
	loopback bool
	hosts    []string
	token    string
	// cookie has the port in its name, since browsers share cookies among the ports of a host.
	cookie string
}

// newAccessCheck returns the accessCheck of a server that was asked for host and is bound to an address, and the link to it.
func newAccessCheck(access Access, host string, bound netip.AddrPort, routes http.Handler) (*accessCheck, string) {
	ip, port := bound.Addr().Unmap(), strconv.Itoa(int(bound.Port()))
	d := &accessCheck{routes: routes, loopback: ip.IsLoopback(), token: access.Token, cookie: "canwarden-" + port}
	for _, name := range append([]string{"localhost", host}, access.Hosts...) {
		d.hosts = append(d.hosts, hostName(name))
	}
	link := url.URL{Scheme: "http", Host: net.JoinHostPort(ip.String(), port), Path: "/"}
	if machine, err := os.Hostname(); err == nil && !d.loopback {
		d.hosts = append(d.hosts, hostName(machine), hostName(machine)+".local")
		if ip.IsUnspecified() {
			link.Host = net.JoinHostPort(machine, port)
		}
	}
	if !d.loopback && d.token == "" {
		d.token = rand.Text()
		link.RawQuery = "token=" + d.token
	}
	return d, link.String()
}

func (d *accessCheck) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Content-Security-Policy", "frame-ancestors 'none'") // the page carries the rest of its policy
	switch {
	case !d.knows(hostName(r.Host)):
		http.Error(w, "canwarden does not answer to this host name; add it with --listen-host", http.StatusForbidden)
	case r.Method != http.MethodGet && r.Method != http.MethodHead && !d.takesPost(r):
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "this page is read-only", http.StatusMethodNotAllowed)
	case d.origins.Check(r) != nil:
		http.Error(w, "canwarden takes no orders from another site's page", http.StatusForbidden)
	case d.token != "" && r.URL.Path == "/" && d.accepts(r.URL.Query().Get("token")):
		// The token moves from the address bar, where others can read it, to a cookie.
		http.SetCookie(w, &http.Cookie{Name: d.cookie, Value: url.QueryEscape(d.token), HttpOnly: true, SameSite: http.SameSiteLaxMode})
		header.Set("Location", "./")
		w.WriteHeader(http.StatusSeeOther)
	case d.token != "" && !d.accepts(d.presented(r)):
		header.Set("WWW-Authenticate", `Bearer realm="canwarden"`)
		http.Error(w, "canwarden needs its token: open /?token=TOKEN, or send the header 'Authorization: Bearer TOKEN'", http.StatusUnauthorized)
	default:
		d.routes.ServeHTTP(w, r)
	}
}

// takesPost reports whether a route was made for this very request, rather than for any method.
func (d *accessCheck) takesPost(r *http.Request) bool {
	mux, ok := d.routes.(*http.ServeMux)
	if !ok {
		return false
	}
	_, pattern := mux.Handler(r)
	return strings.HasPrefix(pattern, http.MethodPost+" ")
}

// knows keeps out a foreign site that has pointed its own name at this machine.
// An address cannot be pointed anywhere.
func (d *accessCheck) knows(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil && (ip.IsLoopback() || !d.loopback) {
		return true
	}
	return slices.Contains(d.hosts, host)
}

func (d *accessCheck) presented(r *http.Request) (token string) {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return token
	}
	if cookie, err := r.Cookie(d.cookie); err == nil {
		token, _ = url.QueryUnescape(cookie.Value)
	}
	return token
}

func (d *accessCheck) accepts(token string) bool {
	return subtle.ConstantTimeCompare([]byte(token), []byte(d.token)) == 1
}

func hostName(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}
