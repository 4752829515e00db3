package rtsp

import (
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"genlock/internal/rtspurl"
)

// guard wants a login on every request, and counts the wrong ones.
type guard struct {
	scheme, password string
	// fickle guards accept each nonce once.
	fickle   bool
	nonce    int
	failures atomic.Int32
}

func md5Of(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
}

func (g *guard) check(c *call) {
	if c.method == "$" {
		return
	}
	got, nonce := c.header.Get("Authorization"), fmt.Sprint("n", g.nonce)
	field := func(name string) string {
		return append(regexp.MustCompile(`\b`+name+`="?([^",]*)`).FindStringSubmatch(got), "", "")[1]
	}
	challenge, secret, request := `Digest realm="a, b", nonce="`+nonce+`"`, md5Of("admin", "a, b", g.password),
		md5Of(c.method, c.url)
	var ok bool
	switch g.scheme {
	case "Basic":
		challenge, ok = `Basic realm="a"`, got == "Basic "+base64.StdEncoding.EncodeToString([]byte("admin:"+g.password))
	case "Digest":
		ok = field("response") == md5Of(secret, nonce, request)
	default:
		challenge += `, qop="auth", opaque="o"`
		ok = field("opaque") == "o" &&
			field("response") == md5Of(secret, nonce, field("nc"), field("cnonce"), "auth", request)
	}
	if ok && g.fickle {
		g.nonce++
	}
	if !ok {
		if got != "" {
			g.failures.Add(1)
		}
		c.reply(401, "", "WWW-Authenticate: "+challenge)
	}
}

func login(t *testing.T, address, typed string) error {
	t.Helper()
	a, err := rtspurl.Parse(strings.Replace(address, "://", "://"+typed, 1))
	if err != nil {
		t.Fatal(err)
	}
	_, err = watch(t, Options{URL: a.URL, Username: a.Username, Password: a.Password}, anyFrame)
	return err
}

func TestLogin(t *testing.T) {
	for _, scheme := range []string{"Basic", "Digest", "Digest with qop"} {
		for _, password := range []string{"sec@ret", "sec#ret", "sec%ret", "sec/ret", "sec?ret", "sec:ret", "sec ret",
			`sec@#%/?: "\ret`} {
			for _, typed := range []string{password, strings.ReplaceAll(url.QueryEscape(password), "+", "%20")} {
				t.Run(scheme+" as "+typed, func(t *testing.T) {
					g := &guard{scheme: scheme, password: password}
					address := serve(t, streaming(func(c *call) {
						g.check(c)
						if strings.Contains(c.url, "sec") {
							t.Errorf("asked for %s", c.url)
						}
					}))
					wantError(t, login(t, address, "admin:"+typed+"@"), "")

					err := login(t, address, "admin:x"+typed+"@")
					if err == nil || err.Error() != "wrong user name or password (401 Unauthorized)" || !errors.Is(err, ErrLogin) {
						t.Errorf("a wrong password gave %v", err)
					}
					if n := g.failures.Load(); n > 2 {
						t.Errorf("%d failed logins", n)
					}
				})
			}
		}
	}
	t.Run("follows a nonce that keeps changing", func(t *testing.T) {
		g := &guard{scheme: "Digest", password: "x", fickle: true}
		wantError(t, login(t, serve(t, streaming(g.check)), "admin:x@"), "")
	})
	t.Run("says when there are no credentials", func(t *testing.T) {
		wantError(t, login(t, serve(t, (&guard{scheme: "Basic"}).check), ""), "needs a user name and password")
	})
}

func TestDigest(t *testing.T) {
	// RFC 7616, section 3.9.1.
	const nonce, clientNonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",
		"f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
	const byMD5, bySHA = "8ca523f5e9506fed4657c9700eebdbec",
		"753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"
	offer := func(algorithm string) string {
		return `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=` + algorithm + `, nonce="` + nonce +
			`"`
	}
	sessionKey := md5Of(md5Of("Mufasa:http-auth@example.org:Circle of Life"), nonce, clientNonce)
	for name, c := range map[string]struct {
		headers []string
		want    string
	}{
		"MD5": {[]string{offer("MD5")}, byMD5},
		"MD5-sess": {[]string{offer("MD5-sess")},
			md5Of(sessionKey, nonce, "00000001", clientNonce, "auth", md5Of("GET:/dir/index.html"))},
		"the strongest header":        {[]string{offer("MD5"), offer("SHA-256"), "Basic", offer("ROT13")}, bySHA},
		"the strongest in one header": {[]string{`Basic realm="digest", ` + offer("MD5") + "," + offer(`"SHA-256"`)}, bySHA},
	} {
		t.Run("answers "+name, func(t *testing.T) {
			a := Authenticator{Username: "Mufasa", Password: "Circle of Life"}
			if !a.Challenge(c.headers) {
				t.Fatal("refused")
			}
			if got := a.digest("GET", "/dir/index.html", clientNonce); !strings.Contains(got, `response="`+c.want+`"`) {
				t.Errorf("got %s", got)
			}
			a.Challenge(c.headers)
			if !strings.Contains(a.Authorization("GET", "/"), "nc=00000002") {
				t.Error("a count is used twice with one nonce")
			}
		})
	}
}

func TestRedirect(t *testing.T) {
	to := func(method, location string) script {
		return func(c *call) {
			if c.method == method {
				c.reply(302, "", "Location: "+location)
			}
		}
	}
	guarded := func(t *testing.T, password string) string {
		return serve(t, streaming((&guard{scheme: "Basic", password: password}).check))
	}
	for _, method := range []string{"OPTIONS", "DESCRIBE"} {
		t.Run("of "+method+" keeps the login on the same host", func(t *testing.T) {
			wantError(t, login(t, serve(t, to(method, guarded(t, "x"))), "admin:x@"), "")
		})
	}
	t.Run("drops the login for another host", func(t *testing.T) {
		other := strings.Replace(guarded(t, "x"), "127.0.0.1", "localhost", 1)
		wantError(t, login(t, serve(t, to("DESCRIBE", other)), "admin:x@"), "needs a user name")
	})
	t.Run("uses a login in the location", func(t *testing.T) {
		other := strings.Replace(guarded(t, "y"), "://", "://admin:y@", 1)
		wantError(t, login(t, serve(t, to("DESCRIBE", other)), "admin:x@"), "")
	})
	t.Run("takes a path, and ends a loop", func(t *testing.T) {
		wantError(t, login(t, serve(t, to("DESCRIBE", "/live")), ""), "redirects without end")
	})
	t.Run("refuses another protocol without quoting it", func(t *testing.T) {
		err := login(t, serve(t, to("DESCRIBE", "http://admin:secret@127.0.0.1/")), "")
		wantError(t, err, "redirects to an address that must start with rtsp://")
		if strings.Contains(err.Error(), "secret") {
			t.Error(err)
		}
	})
	for _, c := range []struct {
		from, to string
		kept     bool
	}{
		{"rtsp://camera/a", "rtsps://CAMERA:322/b", true},
		{"rtsp://[::1]/a", "rtsp://[::1]:8554/b", true},
		{"rtsps://camera/a", "rtsp://camera/a", false},
		{"rtsp://camera/a", "rtsp://camera:x@other.example/a", false},
	} {
		t.Run(fmt.Sprint("from ", c.from, " to ", c.to, " keeps the login: ", c.kept), func(t *testing.T) {
			o := Options{URL: c.from, Username: "admin", Password: "secret"}
			wantError(t, o.redirect(c.to), "")
			if (o.Password == "secret") != c.kept {
				t.Errorf("got %+v", o)
			}
		})
	}
}

func FuzzChallenge(f *testing.F) {
	f.Add(`Basic realm="a", Digest realm="b\"", nonce=c, qop="auth", algorithm=SHA-256-sess, opaque=""`)
	f.Fuzz(func(t *testing.T, header string) {
		a := Authenticator{Username: "admin", Password: "x"}
		ok := a.Challenge([]string{header})
		answer := a.Authorization("PLAY", "rtsp://camera/")
		if ok != (answer != "") {
			t.Fatalf("accepted %v, answered %q", ok, answer)
		}
		if a.challenge.scheme == "digest" && !strings.Contains(header, "\n") {
			if got, want := parseChallenges(answer)[0].params["nonce"], a.challenge.params["nonce"]; got != want {
				t.Errorf("the nonce %q came back as %q", want, got)
			}
		}
	})
}
