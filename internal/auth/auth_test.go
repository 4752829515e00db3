package auth_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"genlock/internal/auth"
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
	return auth.NewGate(nil, "token", func() time.Time { return now }), &now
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
		gate := auth.NewGate(users, c.token, time.Now)
		session, err := gate.Login(home, c.name, c.password)
		if !errors.Is(err, c.want) || gate.Valid(session) != (c.want == nil) || gate.Open() {
			t.Errorf("%+v gives %q, %v", c, session, err)
		}
	}
	expect(t, auth.NewGate(users, "", time.Now).Bearer(home, ""), auth.ErrWrong)
	if !auth.NewGate(nil, "", time.Now).Open() || auth.NewGate(nil, "token", time.Now).Open() {
		t.Error("only a gate with no credentials is open")
	}
}

func TestSessionsEnd(t *testing.T) {
	gate, now := tokenGate()
	kept, _ := gate.Login(home, "", "token")
	ended, _ := gate.Login(home, "", "token")
	gate.Logout(ended)
	*now = now.Add(auth.SessionLength - time.Second)
	if !gate.Valid(kept) || gate.Valid(ended) {
		t.Errorf("valid: %v, and after a logout: %v", gate.Valid(kept), gate.Valid(ended))
	}
	*now = now.Add(time.Second)
	if gate.Valid(kept) {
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
	valid := 0
	for _, session := range sessions {
		if gate.Valid(session) {
			valid++
		}
	}
	if valid != 1000 || !gate.Valid(sessions[1099]) {
		t.Errorf("%d sessions are valid, want 1000 with the newest", valid)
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
			expect(t, gate.Bearer(client, "token"), nil)
			expect(t, gate.Bearer(client, "wrong"), auth.ErrWrong)
		}
		_, err := gate.Login(netip.MustParseAddr(c.same), "", "token")
		expect(t, err, auth.ErrTooMany)
		expect(t, gate.Bearer(netip.MustParseAddr(c.other), "token"), nil)
		*now = now.Add(10 * time.Second)
		expect(t, gate.Bearer(client, "wrong"), auth.ErrWrong)
		expect(t, gate.Bearer(client, "token"), auth.ErrTooMany)
	}
}

func TestClientsBeyondTheBoundShareALimit(t *testing.T) {
	gate, now := tokenGate()
	client := netip.MustParseAddr("10.0.0.0")
	for range 10_005 {
		client = client.Next()
		expect(t, gate.Bearer(client, "wrong"), auth.ErrWrong)
	}
	expect(t, gate.Bearer(home, "token"), auth.ErrTooMany)
	*now = now.Add(time.Minute)
	expect(t, gate.Bearer(home, "token"), nil)
}

func TestNewUser(t *testing.T) {
	entry, err := auth.NewUser("ann", "12345678")
	expect(t, errors.Join(err, auth.CheckUser(entry)), nil)
	_, err = auth.NewGate([]string{entry}, "", time.Now).Login(home, "ann", "12345678")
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
