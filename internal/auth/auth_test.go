package auth_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"genlock/internal/auth"
	"genlock/internal/secret"
)

// The addresses in these tests are only ever keys of a table.
var home = netip.MustParseAddr("192.0.2.1")

func user(t *testing.T, name, password string) string {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	expect(t, err, nil)
	return name + ":" + string(hash)
}

func expect(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// tokenGate returns a gate whose token is "token", and its clock.
func tokenGate() (*auth.Gate, *time.Time) {
	now := time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	return newGate(nil, "token", func() time.Time { return now }), &now
}

func TestLogin(t *testing.T) {
	users := []string{user(t, "ann", "ann's password"), user(t, "bob", "bob's password")}
	for _, c := range []struct {
		token, name, password string
		want                  error
	}{
		{"", "ann", "ann's password", nil},
		{"", "bob", "bob's password", nil},
		{"", "bob", "ann's password", auth.ErrWrong},
		{"", "eve", "ann's password", auth.ErrWrong},
		{"", "", "", auth.ErrWrong},
		{"token", "eve", "token", nil},
		{"token", "ann", "toke", auth.ErrWrong},
	} {
		gate := newGate(users, c.token, time.Now)
		session, err := gate.Login(home, c.name, c.password)
		if !errors.Is(err, c.want) || isValid(gate, session) != (c.want == nil) || gate.Open() {
			t.Errorf("%+v gives %q, %v", c, session, err)
		}
	}
	expect(t, bearer(newGate(users, "", time.Now), home, ""), auth.ErrWrong)
	if !newGate(nil, "", time.Now).Open() || newGate(nil, "token", time.Now).Open() {
		t.Error("only a gate with no credentials is open")
	}
}

func TestSessionsEnd(t *testing.T) {
	gate, now := tokenGate()
	kept, _ := gate.Login(home, "", "token")
	ended, _ := gate.Login(home, "", "token")
	gate.Logout(ended)
	*now = now.Add(auth.SessionLength - time.Second)
	if !isValid(gate, kept) || isValid(gate, ended) {
		t.Errorf("valid: %v, and after a logout: %v", isValid(gate, kept), isValid(gate, ended))
	}
	*now = now.Add(time.Second)
	if isValid(gate, kept) {
		t.Error("a session outlasts its length")
	}
}

func TestSessionsAreBounded(t *testing.T) {
	gate, _ := tokenGate()
	var sessions []string
	for range 1100 {
		session, err := gate.Login(home, "", "token")
		expect(t, err, nil)
		sessions = append(sessions, session)
	}
	count := 0
	for _, session := range sessions {
		if isValid(gate, session) {
			count++
		}
	}
	if count != 1000 || !isValid(gate, sessions[1099]) {
		t.Errorf("%d sessions are valid, want 1000 with the newest", count)
	}
}

func TestFailuresAreLimitedForEachClient(t *testing.T) {
	for _, c := range []struct{ client, same, other string }{
		{"192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2"},
		{"2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"},
	} {
		gate, now := tokenGate()
		client := netip.MustParseAddr(c.client)
		for range 5 {
			expect(t, bearer(gate, client, "token"), nil)
			expect(t, bearer(gate, client, "wrong"), auth.ErrWrong)
		}
		_, err := gate.Login(netip.MustParseAddr(c.same), "", "token")
		expect(t, err, auth.ErrTooMany)
		expect(t, bearer(gate, netip.MustParseAddr(c.other), "token"), nil)
		*now = now.Add(10 * time.Second)
		expect(t, bearer(gate, client, "wrong"), auth.ErrWrong)
		expect(t, bearer(gate, client, "token"), auth.ErrTooMany)
	}
}

func TestClientsBeyondTheBoundShareALimit(t *testing.T) {
	gate, now := tokenGate()
	client := netip.MustParseAddr("10.0.0.0")
	for range 10_005 {
		client = client.Next()
		expect(t, bearer(gate, client, "wrong"), auth.ErrWrong)
	}
	expect(t, bearer(gate, home, "token"), auth.ErrTooMany)
	*now = now.Add(time.Minute)
	expect(t, bearer(gate, home, "token"), nil)
}

func TestNewUser(t *testing.T) {
	entry, err := auth.NewUser("ann", "12345678")
	expect(t, errors.Join(err, auth.CheckUser(entry)), nil)
	_, err = newGate([]string{entry}, "", time.Now).Login(home, "ann", "12345678")
	expect(t, err, nil)
	for name, password := range map[string]string{
		"": "12345678", "a:b": "12345678", "short": "1234567", "long": strings.Repeat("x", 73),
	} {
		if _, err := auth.NewUser(name, password); err == nil || strings.Contains(err.Error(), password) {
			t.Errorf("%q with %q gives %v", name, password, err)
		}
	}
	for _, bad := range []string{"", "ann", "ann:12345678", entry[3:], entry[:30]} {
		if auth.CheckUser(bad) == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}

func TestIsLoopback(t *testing.T) {
	for host, want := range map[string]bool{
		"LocalHost": true, "127.0.0.9": true, "::1": true,
		"": false, "0.0.0.0": false, "localhost.example": false, "127.0.0.1.example": false,
	} {
		if auth.IsLoopback(host) != want {
			t.Errorf("%q: want %v", host, want)
		}
	}
}

func newGate(users []string, token string, now func() time.Time) *auth.Gate {
	return auth.NewGate(auth.FullAccounts(users, secret.Text(token)), now)
}

func isValid(gate *auth.Gate, session string) bool {
	_, valid := gate.Session(session)
	return valid
}

func bearer(gate *auth.Gate, client netip.Addr, token string) error {
	_, err := gate.Bearer(client, token)
	return err
}

func TestRightsAreDeniedByDefault(t *testing.T) {
	desk := auth.Identity{Role: auth.Operator, Cameras: []string{"Tür"}}
	if !desk.May(auth.Viewer) || !desk.May(auth.Operator) || desk.May(auth.Admin) || desk.May("") ||
		!desk.Sees("TU\u0308R") || desk.Sees("Tur") || desk.Sees("") {
		t.Error("an operator of one camera has the wrong rights")
	}
	for _, nobody := range []auth.Identity{{}, {Role: "root"}} {
		if nobody.May(auth.Viewer) || nobody.May("") || nobody.Sees("door") {
			t.Errorf("%+v has rights", nobody)
		}
	}
}
