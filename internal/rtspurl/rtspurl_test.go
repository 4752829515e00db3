package rtspurl

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"unicode"
)

func TestParse(t *testing.T) {
	const main = "rtsp://camera.example/main"
	for name, tc := range map[string]struct {
		raw  string
		want Address
	}{
		"takes a URL without credentials": {main, Address{URL: main}},
		"lowers the scheme only":          {" RTSPS://Cam:322/A ", Address{URL: "rtsps://Cam:322/A"}},
		"takes a user alone":              {"rtsp://admin@camera.example/main", Address{main, "admin", ""}},
		"takes an e-mail address as user": {"rtsp://a@b.example:pw@camera.example/main",
			Address{main, "a@b.example", "pw"}},
		"takes unescaped punctuation": {"rtsp://u:a@b#c%/d?e:f g@camera.example/main",
			Address{main, "u", "a@b#c%/d?e:f g"}},
		"decodes escapes":              {"rtsp://u%20v:a%40b+%25@camera.example/main", Address{main, "u v", "a@b+%"}},
		"takes a password like a port": {"rtsp://u:123/4@camera.example/main", Address{main, "u", "123/4"}},
		"takes a password like a host": {"rtsp://u:p@ss/w@cam/main", Address{"rtsp://cam/main", "u", "p@ss/w"}},
		"takes IPv6":                   {"rtsp://u:p@[::1]:8554/a@b", Address{"rtsp://[::1]:8554/a@b", "u", "p"}},
		"keeps path and query bytes": {"rtsp://u:p@cam/a%2fb//é c?x=%zz&y",
			Address{"rtsp://cam/a%2fb//é c?x=%zz&y", "u", "p"}},
		"keeps @ in a path": {"rtsp://cam/a@b.example", Address{URL: "rtsp://cam/a@b.example"}},
		"keeps @ in a path after a port": {"rtsp://127.0.0.1:554/a@b.example",
			Address{URL: "rtsp://127.0.0.1:554/a@b.example"}},
		"keeps @ in a query of a short one": {"rtsp://cam:554/a?u=b@c", Address{URL: "rtsp://cam:554/a?u=b@c"}},
		"keeps @ after credentials": {"rtsp://u:p@camera.example/main?u=a@b.example",
			Address{main + "?u=a@b.example", "u", "p"}},
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := Parse(tc.raw); err != nil || got != tc.want {
				t.Errorf("got %+v, %v; want %+v", got, err, tc.want)
			}
		})
	}
}

func TestParseRefuses(t *testing.T) {
	for name, tc := range map[string]struct {
		raw  string
		want error
	}{
		"another scheme":             {"ftp://camera.example/", errScheme},
		"no scheme":                  {"u:p@camera.example", errScheme},
		"no host":                    {"rtsp://u:p@/main", errHost},
		"a port out of range":        {"rtsp://camera.example:65536/", errHost},
		"IPv6 without brackets":      {"rtsp://::1/main", errHost},
		"a password piece as a host": {"rtsp://u:p@ss/w@camera.example:99999/", errHost},
		"two likely hosts":           {"rtsp://u:p@ss.word/x@camera.example/", errAmbiguous},
		"a fragment":                 {"rtsp://camera.example/a#b", errPath},
		"a line break in the path":   {"rtsp://camera.example/a\r\nb", errPath},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := Parse(tc.raw); !errors.Is(err, tc.want) {
				t.Errorf("got %v, want %v", err, tc.want)
			}
		})
	}
}

func TestRedact(t *testing.T) {
	for name, tc := range map[string][2]string{
		"leaves a plain URL":        {"rtsp://[::1]:554/a?b=c", "rtsp://[::1]:554/a?b=c"},
		"leaves @ in a path":        {"rtsp://cam/a@b", "rtsp://cam/a@b"},
		"masks credentials":         {"rtsp://u:p@s/s@cam/a", "rtsp://xxxxx@cam/a"},
		"masks without a scheme":    {"u:p@cam/a", "xxxxx@cam/a"},
		"masks after a bad scheme":  {"rtsp:/u:p@cam/a", "xxxxx@cam/a"},
		"masks without a host":      {"rtsp://u:secret/a", "rtsp://u:xxxxx"},
		"masks an @ without a host": {"rtsp://u:se@cr!et", "rtsp://xxxxx"},
		"masks in a path": {"rtsp://cam/user=a&password=x&y&channel=1",
			"rtsp://cam/user=a&password=xxxxx&channel=1"},
		"masks between underscores": {"rtsp://cam/user=a_password=x_y_channel=1",
			"rtsp://cam/user=a_password=xxxxx_channel=1"},
		"masks in a query":     {"rtsp://cam/a?PWD=x@y", "rtsp://cam/a?PWD=xxxxx"},
		"replaces line breaks": {"rtsp://cam/a\nb", "rtsp://cam/a\uFFFDb"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := Redact(tc[0]); got != tc[1] {
				t.Errorf("got %q, want %q", got, tc[1])
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"rtsp://u:p@ss/w@cam/a", "RTSPS://[::1]:1?a=@b", "a@b.example/", "%41 #?:"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if addr, err := Parse(s); err == nil {
			if again, err := Parse(addr.URL); err != nil || again != (Address{URL: addr.URL}) {
				t.Errorf("%q parses again as %+v, %v", addr.URL, again, err)
			}
		}
		escaped := "rtsp://" + url.UserPassword("u", s).String() + "@camera.example/a"
		if addr, err := Parse(escaped); err != nil || addr.Password != s {
			t.Errorf("%q gives %+v, %v", escaped, addr, err)
		}
	})
}

func FuzzRedact(f *testing.F) {
	f.Add("p@ss/", "?pwd=#")
	f.Add("554/\n", "@a.example/")
	f.Fuzz(func(t *testing.T, before, after string) {
		const marker = "HUNTER2"
		for _, prefix := range []string{"rtsp://u:", "u:", "rtsp:/u:"} {
			got := Redact(prefix + before + marker + after + "@camera.example/a")
			if strings.Contains(got, marker) {
				t.Errorf("password shows in %q", got)
			}
		}
		if got := Redact(before + after); strings.ContainsFunc(got, unicode.IsControl) {
			t.Errorf("control character in %q", got)
		}
	})
}
