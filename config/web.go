package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"genlock/internal/auth"
)

const shortestToken = 16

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
	if host, _, _ := net.SplitHostPort(w.Listen); !auth.IsLoopback(host) && len(w.Logins()) == 0 {
		return "listen", fmt.Errorf(
			"is open to other machines, so [%s] needs users or a token; `genlock passwd NAME` makes a user", table)
	}
	return checkCredentials("token", w.Token, w.TLSCert, w.TLSKey)
}

// checkCredentials checks a table's shared secret, which has a key of its own, and its tls_cert and tls_key.
func checkCredentials(key string, shared Secret, tlsCert, tlsKey string) (string, error) {
	switch {
	case shared != "" && len(shared) < shortestToken:
		return key, fmt.Errorf("must be at least %d characters", shortestToken)
	case (tlsCert == "") != (tlsKey == ""):
		return unpaired("tls_cert", "tls_key", tlsCert)
	}
	return "", nil
}

// unpaired blames the one of two keys that is set, given the value of the first.
func unpaired(first, second, value string) (string, error) {
	if value == "" {
		first, second = second, first
	}
	return first, fmt.Errorf("needs %s too", second)
}
