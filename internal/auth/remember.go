package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/durable"
)

// key is the name under which a session is kept. It gives away neither the session nor the credentials, and a change
// of an account's credentials ends its sessions.
func (a *Account) key(session string) string {
	sum := hmac.New(sha256.New, []byte(session))
	fmt.Fprintf(sum, "%q %q %q", a.Name, a.Hash.Reveal(), a.Token.Reveal())
	return hex.EncodeToString(sum.Sum(nil))
}

// Remember keeps the sessions in a file, so that an open page goes on by itself after a restart. If the file cannot
// be used, logins still work until then.
func (g *Gate) Remember(path string, log *slog.Logger) {
	g.mu.Lock()
	defer g.mu.Unlock()
	var stored map[string]time.Time
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	if err == nil {
		maps.Copy(g.sessions, stored)
	} else if !errors.Is(err, fs.ErrNotExist) {
		log.Warn("earlier logins cannot be read, so everyone must log in again", "file", path, "cause", err)
	}
	g.save = func() {
		if err := store(path, g.sessions); err != nil {
			_ = os.Remove(path) // it may hold a session that has been logged out
			log.Warn("logins cannot be stored, so they will not last past a restart", "cause", err)
		}
	}
}

func store(path string, sessions map[string]time.Time) error {
	text, err := json.Marshal(sessions)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), durable.DirMode); err != nil {
		return err
	}
	return durable.Replace(path, text)
}
