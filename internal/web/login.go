package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"genlock/internal/auth"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/audit"
)

// plainCookie begins the name of the session's cookie. A program may also send the session under this name alone.
const plainCookie = "genlock_session"

func (r *request) client() netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr)
	return address.Addr()
}

func (r *request) actor() audit.Actor {
	return audit.Actor{User: r.who.Name, From: r.client().String()}
}

func denied(w http.ResponseWriter, err error) error {
	if errors.Is(err, auth.ErrTooMany) {
		w.Header().Set("Retry-After", "10")
		return refuse(http.StatusTooManyRequests, "%v", err)
	}
	w.Header().Set("WWW-Authenticate", "Bearer")
	return refuse(http.StatusUnauthorized, "%v", err)
}

// sessionOf returns the session that a request has sent, or "".
func (s *Server) sessionOf(r *request) string {
	for _, name := range []string{s.cookie, plainCookie} {
		if cookie, err := r.Cookie(name); err == nil {
			return cookie.Value
		}
	}
	return ""
}

// identify demands a session or a token, if the server has any accounts.
func (s *Server) identify(r *request) (auth.Identity, error) {
	if s.gate.Open() {
		return auth.Identity{Role: auth.Admin}, nil
	}
	if who, valid := s.gate.Session(s.sessionOf(r)); valid {
		return who, nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return auth.Identity{}, errors.New("log in, or give the bearer token")
	}
	who, err := s.gate.Bearer(r.client(), token)
	if errors.Is(err, auth.ErrWrong) {
		s.Archive.Audit(audit.Entry{Action: audit.LoginFailed, Actor: r.actor(), Text: "a wrong token"})
	}
	return who, err
}

func (s *Server) setSession(w http.ResponseWriter, r *request, session string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: s.cookie, Value: session, Path: "/", MaxAge: maxAge, HttpOnly: true, Secure: r.TLS != nil,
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
		by := audit.Actor{User: s.gate.Known(given.Username), From: r.client().String()}
		s.Archive.Audit(audit.Entry{Action: audit.LoginFailed, Actor: by})
	}
	if err != nil {
		return denied(w, err)
	}
	r.who, _ = s.gate.Session(session)
	s.Archive.Audit(audit.Entry{Action: audit.Login, Actor: r.actor()})
	s.setSession(w, r, session, int(auth.SessionLength.Seconds()))
	return nil
}

func (s *Server) logout(w http.ResponseWriter, r *request) error {
	var valid bool
	if r.who, valid = s.gate.Session(s.sessionOf(r)); valid {
		s.gate.Logout(s.sessionOf(r))
		s.Archive.Audit(audit.Entry{Action: audit.Logout, Actor: r.actor()})
	}
	s.setSession(w, r, "", -1)
	return nil
}

// session tells a page who its user is, and what every user must know of the server.
func (s *Server) session(w http.ResponseWriter, r *request) error {
	report, err := s.wholeStatus(r.Context())
	var notices []string
	if problem := s.Archive.BucketProblem(); problem != "" {
		notices = append(notices, "Footage that is only in the bucket may be missing: "+r.problem(problem))
	}
	for _, node := range cmp.Or(report.Cluster, &status.Cluster{}).Nodes {
		if node.Error != "" {
			notices = append(notices, "No answer from node "+node.Name+". Footage that is nowhere else is not shown.")
		}
	}
	return reply(w, http.StatusOK, struct {
		NowUS   int64     `json:"now_us"`
		Login   bool      `json:"login"`
		User    string    `json:"user"`
		Role    auth.Role `json:"role"`
		Limited bool      `json:"limited"`
		Running bool      `json:"recorder_running"`
		Signs   bool      `json:"signs_exports"`
		Notices []string  `json:"notices"`
	}{time.Now().UnixMicro(), !s.gate.Open(), r.who.Name, r.who.Role, r.who.Limited(), err == nil, s.signer != nil,
		list(notices)})
}
