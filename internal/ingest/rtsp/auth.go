package rtsp

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"net/http"
	"regexp"
	"strings"
)

// Authenticator answers Basic and Digest challenges (RFC 7617, RFC 7616).
// gortsplib's leaves out qop and opaque, which some cameras require.
type Authenticator struct {
	Username, Password string

	challenge challenge
	count     int
	// offersMD5 says that the last challenges had that beside a stronger one, and onlyMD5 that it is to be preferred.
	offersMD5, onlyMD5 bool
}

// challengePart matches a parameter, or the name of a scheme.
var challengePart = regexp.MustCompile(`([\w-]+)(\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?`)

// digestHashes are the algorithms of RFC 7616, section 6.1.
var digestHashes = map[string]func() hash.Hash{"": md5.New, "MD5": md5.New, "SHA-256": sha256.New,
	"SHA-512-256": sha512.New512_256}

type challenge struct {
	scheme string
	params map[string]string
}

// parseChallenges reads a header, which may hold several (RFC 7235, section 4.1).
func parseChallenges(header string) (found []challenge) {
	unquote := strings.NewReplacer(`\"`, `"`, `\\`, `\`)
	for _, match := range challengePart.FindAllStringSubmatch(header, -1) {
		name := strings.ToLower(match[1])
		switch {
		case match[2] == "" && (len(found) == 0 || name == "basic" || name == "digest"):
			found = append(found, challenge{name, map[string]string{}})
		case len(found) > 0 && found[len(found)-1].params[name] == "":
			found[len(found)-1].params[name] = unquote.Replace(match[3]) + match[4]
		}
	}
	return found
}

// algorithm returns the name of the hash, and whether it is a session variant.
func (c challenge) algorithm() (string, bool) {
	return strings.CutSuffix(strings.ToUpper(c.params["algorithm"]), "-SESS")
}

// strength is 0 for a challenge that cannot be answered.
func (c challenge) strength() int {
	switch name, _ := c.algorithm(); {
	case c.scheme == "basic":
		return 1
	case c.scheme != "digest" || digestHashes[name] == nil:
		return 0
	case name == "" || name == "MD5":
		return 2
	default:
		return 3
	}
}

// Challenge picks the strongest of the WWW-Authenticate headers, and reports
// whether there was one it can answer.
func (a *Authenticator) Challenge(headers []string) bool {
	const md5Strength = 2
	var best, plain challenge
	for _, header := range headers {
		for _, c := range parseChallenges(header) {
			if c.strength() > best.strength() {
				best = c
			}
			if c.strength() == md5Strength {
				plain = c
			}
		}
	}
	if best.strength() == 0 {
		return false
	}
	if a.offersMD5 = plain.scheme != "" && best.strength() > md5Strength; a.offersMD5 && a.onlyMD5 {
		best = plain
	}
	if best.params["nonce"] != a.challenge.params["nonce"] {
		a.count = 0
	}
	a.challenge = best
	return true
}

// Weaken prefers Digest with MD5 from the next challenge on, and reports whether that is a change. It never leads to
// Basic, which shows the password.
func (a *Authenticator) Weaken() bool {
	changed := a.offersMD5 && !a.onlyMD5
	a.onlyMD5 = a.onlyMD5 || changed
	return changed
}

// IsDigest reports whether the last challenge is answered without showing the password.
func (a *Authenticator) IsDigest() bool { return a.challenge.scheme == "digest" }

func (a *Authenticator) hasCredentials() bool { return a.Username+a.Password != "" }

func (a *Authenticator) nonce() string { return a.challenge.params["nonce"] }

// accept takes the challenge in the header of a 401 reply, if it can be answered.
func (a *Authenticator) accept(header http.Header) bool {
	return a.hasCredentials() && a.Challenge(header.Values("WWW-Authenticate"))
}

// Authorization returns the header for a request, or "" before any challenge.
func (a *Authenticator) Authorization(method, uri string) string {
	switch a.challenge.scheme {
	case "basic":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(a.Username+":"+a.Password))
	case "digest":
		return a.digest(method, uri, rand.Text())
	default:
		return ""
	}
}

func (a *Authenticator) digest(method, uri, clientNonce string) string {
	algorithm, perSession := a.challenge.algorithm()
	sum := func(parts ...string) string {
		h := digestHashes[algorithm]()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	quote := func(s string) string { return `"` + strings.NewReplacer(`"`, `\"`, `\`, `\\`).Replace(s) + `"` }

	realm, nonce := a.challenge.params["realm"], a.challenge.params["nonce"]
	secret, request := sum(a.Username, realm, a.Password), sum(method, uri)
	if perSession {
		secret = sum(secret, nonce, clientNonce)
	}
	response, extra := sum(secret, nonce, request), ""
	for qop := range strings.SplitSeq(a.challenge.params["qop"], ",") {
		if strings.TrimSpace(qop) == "auth" {
			a.count++
			count := fmt.Sprintf("%08x", a.count)
			response = sum(secret, nonce, count, clientNonce, "auth", request)
			extra = ", qop=auth, nc=" + count + ", cnonce=" + quote(clientNonce)
			break
		}
	}
	if algorithm := a.challenge.params["algorithm"]; algorithm != "" {
		extra += ", algorithm=" + algorithm
	}
	if opaque, ok := a.challenge.params["opaque"]; ok {
		extra += ", opaque=" + quote(opaque)
	}
	return fmt.Sprintf("Digest username=%s, realm=%s, nonce=%s, uri=%s, response=%s%s",
		quote(a.Username), quote(realm), quote(nonce), quote(uri), quote(response), extra)
}
