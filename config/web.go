package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"genlock/internal/auth"
)

const shortestToken = 16

func cleanWebAddress(s string) (string, error) {
	s, err := cleanAddress(s)
	return cmp.Or(s, "127.0.0.1:8642"), err
}

func cleanWebhook(s string) (string, error) {
	s = strings.TrimSpace(s)
	if u, err := url.Parse(s); s != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		return "", errors.New("must be an http:// or https:// URL")
	}
	return s, nil
}

func checkWeb(w *Web) (string, error) { return checkAccess("web", w) }

// checkAccess applies the rules of access to a table that describes a server.
func checkAccess(table string, w *Web) (string, error) {
	switch host, _, _ := net.SplitHostPort(w.Listen); {
	case !auth.IsLoopback(host) && len(w.Users) == 0 && w.Token == "":
		return "listen", fmt.Errorf(
			"is open to other machines, so [%s] needs users or a token; `genlock passwd NAME` makes a user", table)
	case w.Token != "" && len(w.Token) < shortestToken:
		return "token", fmt.Errorf("must be at least %d characters", shortestToken)
	case w.TLSCert != "" && w.TLSKey == "":
		return "tls_cert", errors.New("needs tls_key too")
	case w.TLSKey != "" && w.TLSCert == "":
		return "tls_key", errors.New("needs tls_cert too")
	default:
		return "", nil
	}
}
