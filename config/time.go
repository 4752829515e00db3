package config

import (
	"errors"
	"fmt"
	"strings"
)

const shortestSecret = 8

func checkTime(t *Time) (string, error) {
	switch user := map[bool]string{true: "reference", false: "listen"}[t.Reference != ""]; {
	case t.Reference == "" && t.Listen == "":
		return "", nil
	case strings.HasPrefix(t.Reference, ":") || strings.HasSuffix(t.Reference, ":0"):
		return "reference", errors.New("needs the host and the port of the recorder to follow")
	case t.Secret == "":
		return user, errors.New("needs a secret or secret_file, the same on both recorders")
	case len(t.Secret) < shortestSecret:
		return "secret", fmt.Errorf("must be at least %d characters", shortestSecret)
	default:
		return "", nil
	}
}
