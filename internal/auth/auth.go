// Package auth decides who may use the web server and the restream.
package auth

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"maps"
	"net/netip"
	"slices"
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

// Gate checks passwords, tokens and sessions. It is safe for concurrent use.
type Gate struct {
	accounts []Account
	now      func() time.Time
	// hashing lets one password be checked at a time, so that logins cannot take
	// the processor from the recorder.
	hashing sync.Mutex

	mu       sync.Mutex
	sessions map[string]time.Time
	// save stores the sessions, once Remember has said where.
	save     func()
	failures map[netip.Prefix]*rate.Limiter
}

// NewGate returns a gate that lets everyone in as an admin if there are no accounts.
func NewGate(accounts []Account, now func() time.Time) *Gate {
	return &Gate{accounts: accounts, now: now, sessions: map[string]time.Time{},
		failures: map[netip.Prefix]*rate.Limiter{}, save: func() {}}
}

// Open reports whether no credentials are asked for.
func (g *Gate) Open() bool { return len(g.accounts) == 0 }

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

func (g *Gate) attempt(client netip.Addr, find func() *Account) (*Account, error) {
	limiter := g.limiter(client)
	if limiter.TokensAt(g.now()) < 1 {
		return &Account{}, ErrTooMany
	}
	if found := find(); found != nil {
		return found, nil
	}
	limiter.ReserveN(g.now(), 1)
	return &Account{}, ErrWrong
}

func (g *Gate) withToken(text string) (found *Account) {
	given := sha256.Sum256([]byte(text))
	for i, a := range g.accounts {
		if want := sha256.Sum256([]byte(a.Token)); a.Token != "" && subtle.ConstantTimeCompare(given[:], want[:]) == 1 {
			found = &g.accounts[i]
		}
	}
	return found
}

// withPassword takes as long for a name that is not known. A token serves as any name's password.
func (g *Gate) withPassword(name, password string) (found *Account) {
	if found = g.withToken(password); found != nil {
		return found
	}
	hash := ""
	for i, a := range g.accounts {
		if a.Hash != "" && a.Name == name {
			found, hash = &g.accounts[i], a.Hash.Reveal()
		}
		hash = cmp.Or(hash, a.Hash.Reveal())
	}
	if bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) != nil {
		return nil
	}
	return found
}

// Bearer checks a token.
func (g *Gate) Bearer(client netip.Addr, token string) (Identity, error) {
	account, err := g.attempt(client, func() *Account { return g.withToken(token) })
	return account.Identity, err
}

func (g *Gate) check(client netip.Addr, name, password string) (*Account, error) {
	g.hashing.Lock()
	defer g.hashing.Unlock()
	return g.attempt(client, func() *Account { return g.withPassword(name, password) })
}

// Check checks a password, or a token in its place.
func (g *Gate) Check(client netip.Addr, name, password string) (Identity, error) {
	account, err := g.check(client, name, password)
	return account.Identity, err
}

// Known returns a name if an account has it, and else "". What else is typed for a name may be a password.
func (g *Gate) Known(name string) string {
	if slices.ContainsFunc(g.accounts, func(a Account) bool { return a.Name == name }) {
		return name
	}
	return ""
}

// Login returns a new session, if Check passes.
func (g *Gate) Login(client netip.Addr, name, password string) (session string, err error) {
	account, err := g.check(client, name, password)
	if err != nil {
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
	g.sessions[account.key(session)] = g.now().Add(SessionLength)
	g.save()
	return session, nil
}

// Session returns who is logged in with a session, with the rights that the account has now.
func (g *Gate) Session(session string) (who Identity, valid bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, a := range g.accounts {
		if g.now().Before(g.sessions[a.key(session)]) {
			return a.Identity, true
		}
	}
	return Identity{}, false
}

// Logout ends a session.
func (g *Gate) Logout(session string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, a := range g.accounts {
		if _, known := g.sessions[a.key(session)]; known {
			delete(g.sessions, a.key(session))
			g.save()
		}
	}
}
