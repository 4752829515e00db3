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
		gate := auth.NewGate(users, token, func() time.Time { return now })
		gate.Remember(path, log.Logger())
		return gate
	}
	gate := start("token")
	kept, err := gate.Login(home, "", "token")
	expect(t, err, nil)
	ended, err := gate.Login(home, "", "token")
	expect(t, err, nil)
	gate.Logout(ended)

	if gate = start("token"); !gate.Valid(kept) || gate.Valid(ended) {
		t.Errorf("after a restart, the login is %v and the one that ended is %v", gate.Valid(kept), gate.Valid(ended))
	}
	if start("another token").Valid(kept) || start("token", user(t, "ann", "ann's password")).Valid(kept) {
		t.Error("a login outlives a change of credentials")
	}
	if text, err := os.ReadFile(path); err != nil || strings.Contains(string(text), kept) {
		t.Errorf("the file holds %s (%v)", text, err)
	}
	if now = now.Add(auth.SessionLength); start("token").Valid(kept) {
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
		if session, err := gate.Login(home, "", "token"); !gate.Valid(session) || len(log.Lines(want)) != 1 {
			t.Errorf("%s: got %v, and the log has %s", path, err, log)
		}
	}
}
