package config

import (
	"cmp"
	"errors"
	"net"
	"strconv"
	"strings"
)

// addressOr is cleanAddress with a default.
func addressOr(fallback string) func(string) (string, error) {
	return func(s string) (string, error) { return cleanAddress(cmp.Or(strings.TrimSpace(s), fallback)) }
}

// cleanAddress accepts host:port, or nothing.
func cleanAddress(s string) (string, error) {
	s = strings.TrimSpace(s)
	if s == "" {
		return "", nil
	}
	host, port, err := net.SplitHostPort(s)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/@ ") {
		return "", errors.New(`must be a host and a port, such as "127.0.0.1:8642" or "[::1]:8642"`)
	}
	return s, nil
}
