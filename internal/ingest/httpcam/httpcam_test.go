package httpcam

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/testkit/mutate"
)

// encoded returns six frames and a tone from ffmpeg.
func encoded(t testing.TB, options string) []byte {
	out, err := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-v error -f lavfi -i "+
		"testsrc=s=64x48:r=25:d=0.24[out0];sine=d=0.24[out1] -g 3 "+options+" -")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

// counts has the number of whole frames of each format.
type counts map[string]int

func (c counts) Frame(f depay.Frame) {
	if !f.Undecodable && !f.Damaged {
		c[f.Format.String()]++
	}
}

func (counts) Report(model.SenderReport)                                 {}
func (counts) RoundTrip(time.Duration, model.RoundTripSource, model.UST) {}

func play(t *testing.T, handler http.HandlerFunc, password string) (counts, error) {
	server, got := httptest.NewServer(handler), counts{}
	defer server.Close()
	s, err := Dial(t.Context(), rtsp.Options{URL: server.URL + "/live?password=secret", Username: "admin",
		Password: password})
	if err == nil {
		defer s.Close()
		_, _ = s.Setup(t.Context(), s.Description.Tracks[0], got)
		err = s.Play(t.Context())
	}
	if strings.Contains(err.Error(), "secret") {
		t.Errorf("the error has the password: %v", err)
	}
	return got, err
}

func sending(data []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write(data)
	}
}

func TestEachKindOfStreamGivesItsFrames(t *testing.T) {
	const h264 = "-pix_fmt yuv420p -c:v libx264 "
	for options, want := range map[string]string{
		"-pix_fmt yuvj420p -f mpjpeg":                        "map[mjpeg 64x48:6]",
		"-pix_fmt yuvj422p -f mjpeg":                         "map[mjpeg 64x48:6]",
		h264 + "-c:a aac -f flv":                             "map[aac 44100 Hz:12 h264 64x48:6]",
		h264 + "-c:a pcm_mulaw -ar 8000 -f flv":              "h264 64x48:6 pcmu 8000 Hz:",
		h264 + "-c:a nellymoser -f flv":                      "map[h264 64x48:6]",
		h264 + "-c:a aac -omit_video_pes_length 0 -f mpegts": "map[aac 44100 Hz:12 h264 64x48:6]",
	} {
		got, err := play(t, sending(encoded(t, options)), "")
		if !strings.Contains(fmt.Sprint(got), want) || !strings.Contains(err.Error(), "closed the connection") {
			t.Errorf("%s gives %v and then %v", options, got, err)
		}
	}
}

func TestWhatIsNoStreamIsRefusedByName(t *testing.T) {
	picture := encoded(t, "-pix_fmt yuvj420p -frames:v 1 -f mjpeg")
	for want, handler := range map[string]http.HandlerFunc{
		"one picture":   func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(picture[:1000]) },
		"web page":      sending([]byte("<html>Please log in</html>")),
		"HLS":           sending([]byte("#EXTM3U\n")),
		`the codec "2"`: sending(encoded(t, "-an -c:v flv1 -f flv")),
		"no stream at":  http.NotFound,
	} {
		_, err := play(t, handler, "")
		if !strings.Contains(err.Error(), want) || errors.Is(err, rtsp.ErrNotNow) != (want == "no stream at") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheLoginIsGivenWhenItIsAskedForAndOnlyOnce(t *testing.T) {
	stream, tries := sending(encoded(t, "-pix_fmt yuvj420p -f mpjpeg")), 0
	guard := func(w http.ResponseWriter, r *http.Request) {
		_, password, given := r.BasicAuth()
		switch {
		case r.URL.Path == "/live":
			http.Redirect(w, r, "/moved", http.StatusFound)
		case password == "right":
			stream(w, r)
		default:
			if w.Header().Set("WWW-Authenticate", `Basic realm="camera"`); given {
				tries++
			}
			w.WriteHeader(http.StatusUnauthorized)
		}
	}
	if got, _ := play(t, guard, "right"); len(got) != 1 {
		t.Errorf("the right password gives %v", got)
	}
	if _, err := play(t, guard, "wrong"); !errors.Is(err, rtsp.ErrLogin) || tries != 1 {
		t.Errorf("a wrong one gives %v after %d tries", err, tries)
	}
}

func fuzz(f *testing.F, options string, read func(*Session, *bufio.Reader, *depay.Program) error) {
	mutate.Fuzz(f, encoded(f, options), func(t *testing.T, in []byte) {
		err := read(&Session{}, bufio.NewReader(bytes.NewReader(in)), &depay.Program{Emit: func(frame depay.Frame) {
			if !frame.Undecodable && (len(frame.Data) == 0 || frame.Format.Codec.IsVideo() && frame.Format.Width <= 0) {
				t.Fatalf("gave %+v", frame)
			}
		}})
		if err == nil {
			t.Fatal("the end of the stream is no error")
		}
	})
}

func FuzzPictures(f *testing.F) {
	fuzz(f, "-s 16x16 -pix_fmt yuvj420p -f mpjpeg", (*Session).readPictures)
}

func FuzzFLV(f *testing.F) {
	fuzz(f, "-s 16x16 -pix_fmt yuv420p -c:v libx264 -c:a aac -b:a 8k -f flv",
		func(s *Session, in *bufio.Reader, p *depay.Program) error { return s.readFLV(in, p) })
}
