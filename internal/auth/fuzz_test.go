package auth_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"genlock/internal/auth"
)

func FuzzCredentials(f *testing.F) {
	const token = "the token of the test"
	hash, err := bcrypt.GenerateFromPassword([]byte("a password"), bcrypt.MinCost)
	if err != nil {
		f.Fatal(err)
	}
	f.Add("ann:"+string(hash), "")
	f.Add("ann:"+string(hash[:40]), token)
	f.Add(":$2a$99$", token+"\x00")
	client := netip.MustParseAddr("127.0.0.1")
	f.Fuzz(func(t *testing.T, entry, text string) {
		gate := newGate(nil, token, time.Now)
		session, err := gate.Login(client, entry, token)
		if err != nil || isValid(gate, text) != (text == session) {
			t.Errorf("the cookie %q is valid beside the session %q: %v", text, session, err)
		}
		if err := bearer(gate, client, text); (err == nil) != (text == token) {
			t.Errorf("the token %q gives %v", text, err)
		}
		if auth.CheckUser(entry) != nil {
			return
		}
		name, stored, _ := strings.Cut(entry, ":")
		cost, _ := bcrypt.Cost([]byte(stored))
		if cost > bcrypt.MinCost {
			return // it could take days to check
		}
		if _, err := newGate([]string{entry}, "", time.Now).Login(client, name, "another password"); err == nil {
			t.Errorf("%q takes a wrong password", entry)
		}
	})
}
