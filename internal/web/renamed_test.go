package web_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/playback/replay"
	"genlock/internal/testkit"
)

func TestLinksOutliveARedating(t *testing.T) {
	const offset, moment = 150 * time.Millisecond, 4 * time.Second
	dir := t.TempDir()
	testkit.Shoot{Camera: testkit.ShootingCamera(1), Length: 7 * time.Second, Segment: 2 * time.Second}.Record(t, dir)
	site := strings.TrimSuffix(serve(t, dir, config.Web{}), "/")
	stream := site + "/api/v1/cameras/door/main/"
	type link struct{ URL string }
	links := func() []link { return decode[[]link](t, get(t, stream+"segments", http.StatusOK).body) }
	old := links()
	version := get(t, site+old[1].URL, http.StatusOK).header.Get("ETag")
	get(t, site+old[1].URL, http.StatusPartialContent, "Range", "bytes=100-", "If-Range", version)

	check := func() {
		t.Helper()
		for i, path := range testkit.Files(t, dir, ".mp4") {
			want, err := os.ReadFile(path)
			must(t, err)
			if !bytes.Equal(get(t, site+old[i].URL, http.StatusOK).body, want) {
				t.Errorf("%s does not lead to %s", old[i].URL, path)
			}
		}
		// A download must not go on with the bytes of another version.
		get(t, site+old[1].URL, http.StatusOK, "Range", "bytes=100-", "If-Range", version)

		// The player opens a link to a moment by asking for this.
		about := get(t, fmt.Sprint(stream, "clip?from_us=", us(moment)), http.StatusOK).header.Get("Genlock-Clip")
		if clip := decode[replay.Clip](t, []byte(about)); clip.StartUS > us(moment) || clip.NextUS <= us(moment) {
			t.Errorf("the clip for %d is %s", us(moment), about)
		}
		frames := decode[[]int64](t, get(t, fmt.Sprint(stream, "frames?from_us=", us(time.Second), "&to_us=",
			us(5*time.Second)), http.StatusOK).body)
		// The first is the one that is showing at the start.
		if len(frames) != 101 || frames[0] > us(time.Second) {
			t.Errorf("4 s have %d frames", len(frames))
		}
	}
	testkit.Redate(t, dir, offset, offset, 0, 1, 2, 3)
	testkit.Until(t, "the new names", func() bool { return links()[0] != old[0] })
	check()
	testkit.Redate(t, dir, 2*offset, 2*offset, 0, 1, 2, 3)
	check() // most likely before the index knows
	get(t, site+strings.Replace(old[1].URL, "/door/", "/door/sub/", 1), http.StatusNotFound)
}
