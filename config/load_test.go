package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

const (
	mainURL = "rtsp://camera.example/main"
	door    = "[[camera]]\nname = \"door\"\nurl = \"" + mainURL + "\"\n"
)

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, dir, text string) *Config {
	t.Helper()
	c, err := Load(write(t, dir, "genlock.toml", text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func asError(t *testing.T, err error) *Error {
	t.Helper()
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("got %v, want an *Error", err)
	}
	return e
}

func loadError(t *testing.T, text string) *Error {
	t.Helper()
	_, err := Load(write(t, t.TempDir(), "genlock.toml", text))
	return asError(t, err)
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	t.Run("fills defaults", func(t *testing.T) {
		equal(t, mustLoad(t, dir, door), &Config{
			Storage: Storage{Dir: filepath.Join(dir, "recordings"), Segment: time.Minute},
			Time:    Time{Source: TimeHost},
			Alerts:  Alerts{DownAfter: 30 * time.Second},
			Cameras: []Camera{{Name: "door", URL: mainURL, Transport: TCP, Audio: AudioAuto}},
			Path:    filepath.Join(dir, "genlock.toml"),
		})
	})
	t.Run("reads every camera key", func(t *testing.T) {
		write(t, dir, "pw", "one \r\n")
		c := mustLoad(t, dir, `[[camera]]
			name = "Entre\u0301e nord"
			url = "RTSPS://camera.example/main"
			sub_url = "rtsp://guest:t@o@camera.example/sub"
			username = "admin"
			password_file = "pw"
			transport = "UDP"
			audio = "copy"
			video_latency = "120ms"
			audio_latency = 0.04
			tls_fingerprint = "`+strings.Repeat("AB:", 31)+`AB"`)
		equal(t, c.Cameras, []Camera{{
			Name: "Entrée nord", URL: "rtsps://camera.example/main", SubURL: "rtsp://camera.example/sub",
			Username: "admin", Password: "one ", SubUsername: "guest", SubPassword: "t@o",
			Transport: UDP, Audio: AudioCopy, VideoLatency: 120 * time.Millisecond, AudioLatency: 40 * time.Millisecond,
			TLSFingerprint: strings.Repeat("ab", 32),
		}})
	})
	t.Run("takes a file without cameras", func(t *testing.T) {
		equal(t, len(mustLoad(t, dir, "").Cameras), 0)
	})
	t.Run("expands the home folder", func(t *testing.T) {
		t.Setenv("HOME", "/home/me")
		equal(t, mustLoad(t, dir, `storage.dir = "~/mes vidéos"`).Storage.Dir, "/home/me/mes vidéos")
	})
	t.Run("reads look-alike characters as plain ones", func(t *testing.T) {
		c := mustLoad(t, dir, "[[camera]]\nname = 'back\u00a0yard'\nurl = 'rtsp://cam'\ntransport = 'ｕｄｐ'").Cameras[0]
		equal(t, c.Name, "back yard")
		equal(t, c.Transport, UDP)
	})
	t.Run("takes inline tables", func(t *testing.T) {
		c := mustLoad(t, dir, `camera = [{name = "a", url = "rtsp://a"}, {name = "b", url = "rtsp://b"}]`)
		equal(t, []string{c.Cameras[0].URL, c.Cameras[1].URL}, []string{"rtsp://a", "rtsp://b"})
	})
	t.Run("lends the main credentials to the sub stream", func(t *testing.T) {
		for _, sub := range []string{"rtsp://cam/sub", "rtsp://admin@cam/sub"} {
			c := mustLoad(t, dir, door+"username = 'admin'\npassword = 'pw'\nsub_url = '"+sub+"'").Cameras[0]
			equal(t, c.SubUsername+":"+c.SubPassword.Reveal(), "admin:pw")
		}
	})
}

func TestLoadReadsAnySaving(t *testing.T) {
	dir := t.TempDir()
	clean := door + "password = 'clé'\n"
	want := mustLoad(t, dir, clean)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		s, err := unicode.UTF16(order, bom).NewEncoder().String(clean)
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	for name, text := range map[string]string{
		"with a BOM":          "\uFEFF" + clean,
		"with CRLF":           strings.ReplaceAll(clean, "\n", "\r\n"),
		"with CR":             strings.ReplaceAll(clean, "\n", "\r"),
		"padded with NULs":    clean + "\x00\x00\x00",
		"as UTF-16 LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"as UTF-16 BE":        utf16(unicode.BigEndian, unicode.UseBOM),
		"as bare UTF-16 LE":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"as bare UTF-16 BE":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"without a last line": strings.TrimSpace(clean),
	} {
		t.Run(name, func(t *testing.T) { equal(t, mustLoad(t, dir, text), want) })
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		`"1m"`: time.Minute, `"60s"`: time.Minute, `60`: time.Minute, `"60"`: time.Minute, `" 1 Min "`: time.Minute,
		`1.5`: 1500 * time.Millisecond, `"1m 30s"`: 90 * time.Second, `"0.025d"`: 36 * time.Minute,
	} {
		t.Run("reads "+text, func(t *testing.T) {
			equal(t, mustLoad(t, t.TempDir(), "[storage]\nsegment = "+text).Storage.Segment, want)
		})
	}
}

func TestEnvironment(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PW", "a@b.example/%41 ${X}#")
	t.Setenv("BOTH", "u:p:@/")
	t.Setenv("HOST", "camera.example:554")
	t.Setenv("WHOLE", "rtsp://u:p%40@cam/a")
	t.Run("keeps lone and doubled dollars", func(t *testing.T) {
		c := mustLoad(t, dir, door+`password = "$a$$b$${PW}${PW}$"`)
		equal(t, c.Cameras[0].Password.Reveal(), "$a$$b${PW}a@b.example/%41 ${X}#$")
	})
	for name, tc := range map[string][3]string{
		"gives a whole URL":          {"${WHOLE}", "rtsp://cam/a", "p@"},
		"gives user and password":    {"rtsp://${BOTH}@${HOST}/a@b", "rtsp://camera.example:554/a@b", "p:@/"},
		"gives a host":               {"rtsp://${HOST}/a@b", "rtsp://camera.example:554/a@b", ""},
		"joins a literal percent":    {"rtsp://u:5%${PW}%@cam/%41", "rtsp://cam/%41", "5%a@b.example/%41 ${X}#%"},
		"gives a parameter, escaped": {"rtsp://cam/a?pwd=${PW}", "rtsp://cam/a?pwd=a@b.example/%2541%20${X}%23", ""},
	} {
		t.Run(name, func(t *testing.T) {
			c := mustLoad(t, dir, "[[camera]]\nname = 'a'\nurl = '"+tc[0]+"'").Cameras[0]
			equal(t, [3]string{tc[0], c.URL, c.Password.Reveal()}, tc)
		})
	}
	t.Run("puts any password into a URL", func(t *testing.T) {
		path := write(t, dir, "any.toml", "[[camera]]\nname = 'a'\nurl = 'rtsp://u:${PW}@cam/main'")
		rapid.Check(t, func(r *rapid.T) {
			password := strings.ReplaceAll(rapid.String().Draw(r, "password"), "\x00", "")
			t.Setenv("PW", password)
			c, err := Load(path)
			if err != nil || c.Cameras[0].Password.Reveal() != password || c.Cameras[0].URL != "rtsp://cam/main" {
				r.Fatalf("got %+v, %v", c, err)
			}
		})
	})
}

func TestNormalize(t *testing.T) {
	t.Run("changes nothing the second time", func(t *testing.T) {
		c := Config{Cameras: []Camera{{Name: "a", URL: "rtsp://u:%2541@camera.example:554/a@b", SubURL: "rtsp://v:q@cam/b"}}}
		equal(t, c.Normalize(), nil)
		again := c
		equal(t, again.Normalize(), nil)
		equal(t, again, c)
		equal(t, c.Cameras[0].Password.Reveal(), "%41")
		equal(t, filepath.IsAbs(c.Storage.Dir), true)
	})
	t.Run("says which camera is wrong", func(t *testing.T) {
		c := Config{Cameras: []Camera{{Name: "a", URL: mainURL}, {Name: "b", URL: mainURL, Transport: "quic"}}}
		equal(t, asError(t, c.Normalize()).Error(), `camera 2: transport must be "tcp", "udp", "multicast" or "http"`)
	})
}

func TestFromURLs(t *testing.T) {
	for name, tc := range map[string]struct{ urls, names []string }{
		"names by host": {[]string{"rtsp://u:pw@Camera.example:554/a?b", "rtsp://[::1]/a"},
			[]string{"camera.example", "ipv6-1"}},
		"adds the port":     {[]string{"rtsp://cam:1/a", "rtsp://cam:2/b"}, []string{"cam-1", "cam-2"}},
		"adds the path":     {[]string{"rtsp://cam/a/../1", "rtsp://cam/b"}, []string{"cam-a-1", "cam-b"}},
		"leaves out query":  {[]string{"rtsp://cam/a?ch=1", "rtsp://cam/a?ch=2"}, []string{"cam", "cam-2"}},
		"ignores case":      {[]string{"rtsp://cam/a", "rtsp://cam/A"}, []string{"cam-a", "cam-A-2"}},
		"leaves out logins": {[]string{"rtsp://cam/user=a_password=b/c", "rtsp://cam/d"}, []string{"cam", "cam-d"}},
	} {
		t.Run(name, func(t *testing.T) {
			c, err := FromURLs(tc.urls, "/video")
			if err != nil {
				t.Fatal(err)
			}
			equal(t, []string{c.Cameras[0].Name, c.Cameras[1].Name}, tc.names)
			equal(t, c.Storage.Dir, "/video")
		})
	}
	t.Run("counts to a bad URL without quoting it", func(t *testing.T) {
		_, err := FromURLs([]string{mainURL, "u:pw@cam"}, "")
		equal(t, asError(t, err).Error(), "URL 2 must start with rtsp://, rtsps://, http:// or https://")
	})
}
