package onvif

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"genlock/internal/ingest/camtls"
)

// everyReply holds an answer to each call. Its services are on another host, so that they are asked at the test's port.
const everyReply = `<Envelope><GetSystemDateAndTimeResponse><SystemDateAndTime><UTCDateTime><Date><Year>2026</Year>
</Date></UTCDateTime></SystemDateAndTime></GetSystemDateAndTimeResponse>
<GetDeviceInformationResponse><Model>m&#10;[web]</Model></GetDeviceInformationResponse>
<GetCapabilitiesResponse><Capabilities><Media><XAddr>http://camera.example/m</XAddr></Media></Capabilities>
</GetCapabilitiesResponse><GetProfilesResponse><Profiles token="a"><Name>n</Name></Profiles></GetProfilesResponse>
<GetStreamUriResponse><Uri>rtsp://u:p@camera.example:8554/a?pwd=secret</Uri></GetStreamUriResponse></Envelope>`

// FuzzReplies checks that whatever a camera says, its streams stay on its host and its words stay text in a config.
func FuzzReplies(f *testing.F) {
	var reply atomic.Value
	camera := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(reply.Load().(string)))
	}))
	f.Cleanup(camera.Close)
	f.Add(everyReply)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Count(text, "XAddr") > 0 && !strings.Contains(text, "<XAddr>http://camera.example/m</XAddr>") ||
			strings.Count(text, "XAddr") > 2 {
			t.Skip("it could name another port of this host; FuzzAddresses covers the addresses")
		}
		reply.Store(text)
		d := Ask(t.Context(), camera.URL, "admin", "secret", camtls.Policy{})
		if len(d.Streams) == 0 && (d.Error == "" || text == everyReply) {
			t.Fatalf("there are no streams, and the error is %q", d.Error)
		}
		for _, s := range d.Streams {
			if _, rest, _ := strings.Cut(s.URL, "://"); !strings.HasPrefix(rest, "127.0.0.1") {
				t.Errorf("a stream is at %q", s.URL)
			}
		}
	})
}

// FuzzAddresses checks that no address in a reply or a probe match can lead a login to another host, or out of TLS.
func FuzzAddresses(f *testing.F) {
	for _, seed := range []string{"http://u:p@other.example:81/a?b#c", "https://[::1]/", "//camera.example:1", "x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, named string) {
		d := Device{Address: "https://camera.example/onvif"}
		near, err := url.Parse(d.near(named))
		if err == nil && (near.Hostname() != "camera.example" || near.Scheme != "https" || near.User != nil) {
			t.Errorf("a service is at %v", near)
		}
		address := onHost(named, "192.0.2.1")
		moved, err := url.Parse(address)
		if address != "" && err == nil && (moved.Hostname() != "192.0.2.1" || moved.User != nil) {
			t.Errorf("a device is at %v", moved)
		}
	})
}
