package rtsp

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
)

// Authenticator answers Basic and Digest challenges (RFC 7617, RFC 7616).
// gortsplib's leaves out qop and opaque, which some cameras require.
type Authenticator struct {
	Username, Password string

	scheme    string
	challenge map[string]string
	count     int
}

var challengeParameter = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))`)

// Challenge picks the strongest of the WWW-Authenticate headers, and reports
// whether there was one it can answer.
func (a *Authenticator) Challenge(headers []string) bool {
	best := 0
	for _, header := range headers {
		scheme, rest, _ := strings.Cut(header, " ")
		params := map[string]string{}
		for _, match := range challengeParameter.FindAllStringSubmatch(rest, -1) {
			if key := strings.ToLower(match[1]); params[key] == "" {
				params[key] = strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(match[2]) + match[3]
			}
		}
		scheme = strings.ToLower(scheme)
		strength := map[string]int{"basic ": 1, "digest ": 2, "digest MD5": 2, "digest SHA-256": 3}[scheme+" "+strings.ToUpper(params["algorithm"])]
		if strength > best {
			best, a.scheme, a.challenge, a.count = strength, scheme, params, 0
		}
	}
	return best > 0
}

// Authorization returns the header for a request, or "" before any challenge.
func (a *Authenticator) Authorization(method, uri string) string {
	switch a.scheme {
	case "basic":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(a.Username+":"+a.Password))
	case "digest":
		return a.digest(method, uri, rand.Text())
	default:
		return ""
	}
}

func (a *Authenticator) digest(method, uri, clientNonce string) string {
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		if strings.EqualFold(a.challenge["algorithm"], "SHA-256") {
			sum := sha256.Sum256(text)
			return hex.EncodeToString(sum[:])
		}
		sum := md5.Sum(text)
		return hex.EncodeToString(sum[:])
	}
	quote := func(s string) string { return `"` + strings.NewReplacer(`"`, `\"`, `\`, `\\`).Replace(s) + `"` }

	realm, nonce := a.challenge["realm"], a.challenge["nonce"]
	secret, request := hash(a.Username, realm, a.Password), hash(method, uri)
	response, extra := hash(secret, nonce, request), ""
	for qop := range strings.SplitSeq(a.challenge["qop"], ",") {
		if strings.TrimSpace(qop) == "auth" {
			a.count++
			count := fmt.Sprintf("%08x", a.count)
			response = hash(secret, nonce, count, clientNonce, "auth", request)
			extra = ", qop=auth, nc=" + count + ", cnonce=" + quote(clientNonce)
			break
		}
	}
	if algorithm := a.challenge["algorithm"]; algorithm != "" {
		extra += ", algorithm=" + algorithm
	}
	if opaque, ok := a.challenge["opaque"]; ok {
		extra += ", opaque=" + quote(opaque)
	}
	return fmt.Sprintf("Digest username=%s, realm=%s, nonce=%s, uri=%s, response=%s%s",
		quote(a.Username), quote(realm), quote(nonce), quote(uri), quote(response), extra)
}
