package auth_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/internal/auth"
	"genlock/internal/testkit"
)

func TestLoginsOutliveARestart(t *testing.T) {
	path, log, now := filepath.Join(t.TempDir(), "state", "logins.json"), testkit.NewLog(t), testkit.Noon
	start := func(token string, users ...string) *auth.Gate {
		gate := newGate(users, token, func() time.Time { return now })
		gate.Remember(path, log.Logger())
		return gate
	}
	gate := start("token")
	kept, err := gate.Login(home, "", "token")
	expect(t, err, nil)
	ended, err := gate.Login(home, "", "token")
	expect(t, err, nil)
	gate.Logout(ended)

	if gate = start("token"); !isValid(gate, kept) || isValid(gate, ended) {
		t.Errorf("after a restart, the login is %v and the one that ended is %v", isValid(gate, kept), isValid(gate, ended))
	}
	if isValid(start("another token"), kept) || !isValid(start("token", user(t, "ann", "ann's password")), kept) {
		t.Error("a login must end with a change of its own credentials, and of no others")
	}
	if text, err := os.ReadFile(path); err != nil || strings.Contains(string(text), kept) {
		t.Errorf("the file holds %s (%v)", text, err)
	}
	if now = now.Add(auth.SessionLength); isValid(start("token"), kept) {
		t.Error("a restart makes a login last longer")
	}
	if log.String() != "" {
		t.Errorf("the log has %s", log)
	}
}

func TestLoginsWorkWithoutTheirFile(t *testing.T) {
	broken := filepath.Join(t.TempDir(), "logins.json")
	expect(t, os.WriteFile(broken, []byte("{"), 0o600), nil)
	for path, want := range map[string]string{broken: "cannot be read", broken + "/below": "cannot be stored"} {
		gate, _ := tokenGate()
		log := testkit.NewLog(t)
		gate.Remember(path, log.Logger())
		if session, err := gate.Login(home, "", "token"); !isValid(gate, session) || len(log.Lines(want)) != 1 {
			t.Errorf("%s: got %v, and the log has %s", path, err, log)
		}
	}
}
