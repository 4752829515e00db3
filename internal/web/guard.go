package web

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"genlock/internal/auth"
)

const (
	sessionCookie = "genlock_session"
	maxBody       = 4 << 10
	policy        = "default-src 'self'; media-src 'self' blob:; object-src 'none'; base-uri 'none'; form-action " +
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

func (r *request) client() netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr)
	return address.Addr()
}

func denied(w http.ResponseWriter, err error) error {
	if errors.Is(err, auth.ErrTooMany) {
		w.Header().Set("Retry-After", "10")
		return refuse(http.StatusTooManyRequests, "%v", err)
	}
	w.Header().Set("WWW-Authenticate", "Bearer")
	return refuse(http.StatusUnauthorized, "%v", err)
}

// private demands a session or the token, if the server has any credentials.
func (s *Server) private(next handler) handler {
	return func(w http.ResponseWriter, r *request) error {
		cookie, err := r.Cookie(sessionCookie)
		if s.gate.Open() || err == nil && s.gate.Valid(cookie.Value) {
			return next(w, r)
		}
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			return denied(w, errors.New("log in, or give the bearer token"))
		}
		if err := s.gate.Bearer(r.client(), token); err != nil {
			return denied(w, err)
		}
		return next(w, r)
	}
}

func setSession(w http.ResponseWriter, r *request, session string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: session, Path: "/", MaxAge: maxAge, HttpOnly: true, Secure: r.TLS != nil,
		SameSite: http.SameSiteStrictMode,
	})
	w.WriteHeader(http.StatusNoContent)
}

func (s *Server) login(w http.ResponseWriter, r *request) error {
	var given struct{ Username, Password string }
	if json.NewDecoder(r.Body).Decode(&given) != nil {
		return refuse(http.StatusBadRequest, "send JSON with a username and a password, of at most %d bytes", maxBody)
	}
	session, err := s.gate.Login(r.client(), given.Username, given.Password)
	if errors.Is(err, auth.ErrWrong) {
		s.Log.Warn("a login failed", "client", r.client())
	}
	if err != nil {
		return denied(w, err)
	}
	setSession(w, r, session, int(auth.SessionLength.Seconds()))
	return nil
}

func (s *Server) logout(w http.ResponseWriter, r *request) error {
	if cookie, err := r.Cookie(sessionCookie); err == nil {
		s.gate.Logout(cookie.Value)
	}
	setSession(w, r, "", -1)
	return nil
}
