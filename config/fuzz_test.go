package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

// FuzzLoad covers the whole way from a file's bytes: its encoding, variables, URLs and limits.
func FuzzLoad(f *testing.F) {
	f.Setenv("GENLOCK_FUZZ", "p@ss/%")
	f.Add([]byte("\xff\xfe[\x00w\x00e\x00b\x00]\x00\r\x00\n\x00"))
	f.Add([]byte("[storage]\r\nsegment = '5m'\r\nmax_age = '30d'\r\nmax_size = '1.5 TB'\r\n[time]\r\nlisten = ':123'"))
	f.Add([]byte(door + "sub_url = 'rtsp://u:${GENLOCK_FUZZ}@cam:8554/a?b=${GENLOCK_FUZZ}'"))
	f.Add([]byte(door + "schedule = ['Mon 08:00-18:00']"))
	f.Add([]byte("camera = [{name = 'a', url = 'rtsps://[::1]/a', tls_legacy = true}, {name = 'b', sdp = '~/b'}]"))
	path := filepath.Join(f.TempDir(), "genlock.toml")
	f.Fuzz(func(t *testing.T, data []byte) {
		equal(t, os.WriteFile(path, data, 0o600), nil)
		if text, _ := readText(path); strings.Contains(text, "file") {
			t.Skip("password_file would read whatever path the fuzzer makes up")
		}
		c, err := Load(path)
		if err != nil {
			equal(t, asError(t, err).File, path)
			return
		}
		again, err := Load(path)
		equal(t, err, nil)
		if err := again.Normalize(); err != nil || !reflect.DeepEqual(again, c) {
			t.Errorf("normalising again turned %+v into %+v, %v", c, again, err)
		}
	})
}
