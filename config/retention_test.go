package config_test

import (
	"slices"
	"testing"
	"time"
)

func TestLimits(t *testing.T) {
	c, err := loadText(t, `[storage]
max_age = "30d"
max_size = "1.5 TiB"
min_free = "500gb"
[[camera]]
name = "door"
url = "rtsp://camera.example/main"
max_size = 2_000_000
schedule = "Mon-Fri 08:00-18:00"
timezone = "Europe/Berlin"
`)
	if err != nil {
		t.Fatal(err)
	}
	s, door := c.Storage, c.Cameras[0]
	if s.MaxAge != 30*24*time.Hour || s.MaxSize != 3<<39 || s.MinFree != 500e9 || door.MaxSize != 2e6 ||
		!slices.Equal(door.Schedule, []string{"Mon-Fri 08:00-18:00"}) {
		t.Errorf("got %+v", c)
	}
	const camera = "[[camera]]\nname = \"a\"\nurl = \"rtsp://camera.example/\"\n"
	for text, want := range map[string]string{
		"[storage]\nmax_age = 30":               "needs a unit",
		"[storage]\nmax_age = \"30\"":           "needs a unit",
		"[storage]\nmax_size = 500":             "must be a size",
		"[storage]\nmax_size = \"-5GB\"":        "must be a size",
		"[storage]\nmax_size = \"1,5 TB\"":      "comma",
		"[storage]\nmin_free = \"10%\"":         "must be a size",
		camera + `schedule = ["Mon", "8 to 5"]`: "entry 2 must be days and hours",
		camera + `timezone = "Europe/Atlantis"`: "must be a time zone",
	} {
		refuses(t, map[string]string{want: text})
	}
}
