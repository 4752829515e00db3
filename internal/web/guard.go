package web

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"genlock/internal/auth"
)

const (
	maxBody = 4 << 10
	policy  = "default-src 'self'; media-src 'self' blob:; object-src 'none'; base-uri 'none'; form-action " +
		"'self'; frame-ancestors 'none'"
)

// guard refuses requests that another site has caused.
func (s *Server) guard(next http.Handler) http.Handler {
	return s.handle(func(w http.ResponseWriter, r *request) error {
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin",
			"Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		switch {
		case !s.knownHost(r.Host):
			return refuse(http.StatusForbidden, "this server does not answer to that host name; add it to hosts in [web]")
		case crossSite(r.Request):
			return refuse(http.StatusForbidden, "requests from other sites are refused")
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		next.ServeHTTP(w, r.Request)
		return nil
	})
}

// knownHost stops a site whose name has been pointed at this machine. With a
// login that gains it nothing, so any name will do unless some are listed.
func (s *Server) knownHost(header string) bool {
	host, _, err := net.SplitHostPort(header)
	if err != nil {
		host = strings.Trim(header, "[]")
	}
	return auth.IsLoopback(host) || !s.gate.Open() && len(s.Access.Hosts) == 0 ||
		slices.ContainsFunc(s.Access.Hosts, func(h string) bool {
			return strings.EqualFold(h, host) || strings.EqualFold(h, header)
		})
}

// crossSite lets another site link to the player, and nothing else.
func crossSite(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		link := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document"
		if site != "same-origin" && site != "none" && !link {
			return true
		}
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err != nil || r.Header.Get("Origin") != "" && origin.Host != r.Host
}
