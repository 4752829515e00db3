// Package auth decides who may use the web server and the restream.
package auth

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/time/rate"
)

const (
	// SessionLength is how long a login lasts.
	SessionLength = 7 * 24 * time.Hour
	maxSessions   = 1000

	// A client may fail this many times at once, and then once per interval.
	failureBurst    = 5
	failureInterval = 10 * time.Second
	maxClients      = 10_000
)

// The reasons for a refusal.
var (
	ErrWrong   = errors.New("wrong name or password")
	ErrTooMany = errors.New("too many failed attempts; wait a little")
)

// IsLoopback reports whether a host name or address can only mean this machine.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// NewUser returns an entry for the list of users.
func NewUser(name, password string) (string, error) {
	switch {
	case name == "" || strings.Contains(name, ":"):
		return "", errors.New("a name cannot be empty or hold a colon")
	case len(password) < 8 || len(password) > 72:
		return "", errors.New("a password must have from 8 to 72 bytes")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return name + ":" + string(hash), err
}

// CheckUser validates an entry of the list of users.
func CheckUser(entry string) error {
	name, hash, _ := strings.Cut(entry, ":")
	if _, err := bcrypt.Cost([]byte(hash)); err != nil || name == "" {
		return errors.New("must be a name, a colon and a bcrypt hash, as `genlock passwd NAME` prints it")
	}
	return nil
}

// Gate checks passwords, tokens and sessions. It is safe for concurrent use.
type Gate struct {
	users []string
	token string
	now   func() time.Time
	// hashing lets one password be checked at a time, so that logins cannot take
	// the processor from the recorder.
	hashing sync.Mutex

	mu       sync.Mutex
	sessions map[string]time.Time
	// save stores the sessions, once Remember has said where.
	save     func()
	failures map[netip.Prefix]*rate.Limiter
}

// NewGate takes entries that CheckUser has passed, and a token, which may be empty.
func NewGate(users []string, token string, now func() time.Time) *Gate {
	return &Gate{users: users, token: token, now: now, sessions: map[string]time.Time{},
		failures: map[netip.Prefix]*rate.Limiter{}, save: func() {}}
}

// Open reports whether no credentials are asked for.
func (g *Gate) Open() bool { return len(g.users) == 0 && g.token == "" }

// limiter returns that of a client: an IPv4 address, or an IPv6 network. If there
// are too many, the rest share one.
func (g *Gate) limiter(client netip.Addr) *rate.Limiter {
	g.mu.Lock()
	defer g.mu.Unlock()
	key, _ := client.Unmap().Prefix(min(client.Unmap().BitLen(), 64))
	if g.failures[key] == nil && len(g.failures) >= maxClients {
		maps.DeleteFunc(g.failures, func(_ netip.Prefix, l *rate.Limiter) bool { return l.TokensAt(g.now()) >= failureBurst })
		if len(g.failures) >= maxClients {
			key = netip.Prefix{}
		}
	}
	if g.failures[key] == nil {
		g.failures[key] = rate.NewLimiter(rate.Every(failureInterval), failureBurst)
	}
	return g.failures[key]
}

func (g *Gate) attempt(client netip.Addr, right func() bool) error {
	limiter := g.limiter(client)
	switch {
	case limiter.TokensAt(g.now()) < 1:
		return ErrTooMany
	case right():
		return nil
	default:
		limiter.ReserveN(g.now(), 1)
		return ErrWrong
	}
}

func (g *Gate) isToken(text string) bool {
	given, want := sha256.Sum256([]byte(text)), sha256.Sum256([]byte(g.token))
	return g.token != "" && subtle.ConstantTimeCompare(given[:], want[:]) == 1
}

// Bearer checks a token.
func (g *Gate) Bearer(client netip.Addr, token string) error {
	return g.attempt(client, func() bool { return g.isToken(token) })
}

// Check checks a password. The token serves as any name's password.
func (g *Gate) Check(client netip.Addr, name, password string) error {
	g.hashing.Lock()
	defer g.hashing.Unlock()
	return g.attempt(client, func() bool { return g.isToken(password) || g.isUser(name, password) })
}

// Login returns a new session, if Check passes.
func (g *Gate) Login(client netip.Addr, name, password string) (session string, err error) {
	if err := g.Check(client, name, password); err != nil {
		return "", err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for key, until := range g.sessions {
		if g.now().After(until) || len(g.sessions) >= maxSessions {
			delete(g.sessions, key)
		}
	}
	session = rand.Text()
	g.sessions[g.key(session)] = g.now().Add(SessionLength)
	g.save()
	return session, nil
}

// isUser takes as long for a name that is not known.
func (g *Gate) isUser(name, password string) bool {
	known, hash := false, ""
	for _, entry := range g.users {
		if user, h, _ := strings.Cut(entry, ":"); user == name || hash == "" {
			known, hash = user == name, h
		}
	}
	return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil && known
}

// Valid reports whether a session is logged in.
func (g *Gate) Valid(session string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.now().Before(g.sessions[g.key(session)])
}

// Logout ends a session.
func (g *Gate) Logout(session string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if _, known := g.sessions[g.key(session)]; known {
		delete(g.sessions, g.key(session))
		g.save()
	}
}
