package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"

	"genlock/config"
	"genlock/internal/ingest/onvif"
	"genlock/internal/testkit"
)

func TestTheBlocksOfADeviceAreAConfig(t *testing.T) {
	t.Setenv(strings.Trim(onvif.PasswordVariable, "${}"), "pw")
	blocks := cameraBlocks(onvif.Device{Address: "http://127.0.0.1/onvif", Events: true, Streams: []onvif.Stream{
		{Width: 1920, URL: "rtsp://127.0.0.1/1920?password=" + onvif.PasswordVariable},
		{Width: 640, URL: "rtsp://127.0.0.1/640"},
	}}, "a&b", "", map[string]bool{})
	path := filepath.Join(t.TempDir(), "genlock.toml")
	testkit.Must(t, os.WriteFile(path, []byte(blocks), 0o600))
	cfg, err := config.Load(path)
	testkit.Must(t, err)
	if c := cfg.Cameras[0]; len(cfg.Cameras) != 1 || c.Username != "a&b" || c.Password != "pw" ||
		c.URL != "rtsp://127.0.0.1/1920?password=pw" || c.SubURL != "rtsp://127.0.0.1/640" ||
		!c.Events || c.ONVIF != "http://127.0.0.1/onvif" {
		t.Errorf("got %+v from\n%s", cfg.Cameras, blocks)
	}
}

func FuzzADeviceCannotAddLinesToItsBlocks(f *testing.F) {
	f.Add("Eye\nvideo_source = 'x'\r\x1b")
	f.Add("\"\n[web]\n")
	f.Fuzz(func(t *testing.T, text string) {
		d := onvif.Device{Address: "http://127.0.0.1/", Model: text, Error: text,
			Streams: []onvif.Stream{{Name: text, Codec: text, Source: text, URL: text}}}
		for line := range strings.Lines(cameraBlocks(d, "admin", "", map[string]bool{})) {
			word, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
			known := slices.Contains([]string{"#", "[[camera]]", "name", "url", "username", "password", "onvif"}, word)
			if !known || strings.ContainsFunc(line[:len(line)-1], unicode.IsControl) {
				t.Errorf("the config has the line %q", line)
			}
		}
	})
}
