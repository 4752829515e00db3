package checkup

import (
	"encoding/base64"
	"encoding/hex"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"

	"genlock/config"
	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/internal/rtspurl"
	"genlock/internal/version"
)

const (
	mask = "xxxxx"
	// maxPackets bounds what is kept of one stream, at about 10 MB.
	maxPackets = 100_000
	rtpHeader  = 12
	// nalHeaders is as much of a video payload as says what kind of unit it is.
	nalHeaders = 3
)

var (
	// secretLine matches the headers and attributes that hold a login or a key, up to their value.
	secretLine = regexp.MustCompile(`(?im)^(\s*(?:(?:proxy-)?authorization\s*:\s*\w*|(?:set-)?cookie\s*:|keymgmt\s*:|` +
		`a=crypto\s*:\s*\d*\s+[\w-]+|a=crypto\s*:|a=key-mgmt\s*:\s*\w*|k=))[^\r\n]*`)
	anyURL = regexp.MustCompile(`(?i)(?:[a-z]+://|/)[^\s"]*[=@][^\s"]*`)
	// token matches what may be a key in a path. UniFi's addresses have no other login.
	token = regexp.MustCompile(`[A-Za-z0-9_-]{16,}`)
)

// Bundle is a trace for a bug report. Besides what the lab reads, it holds the RTSP dialogue,
// the headers of RTP packets and all RTCP. It holds no password, key, picture or sound.
type Bundle struct {
	mu  sync.Mutex
	out *trace.Writer
}

// NewBundle starts a bundle.
func NewBundle(out io.Writer) *Bundle {
	b := &Bundle{out: trace.NewWriter(out, lab.HostReference(false))}
	host := host.System()
	b.add(trace.Observation{Kind: trace.KindWall, At: host.At, Wall: host.Wall, Text: "genlock " + version.Version})
	return b
}

// Flush writes what is buffered, and returns the first error.
func (b *Bundle) Flush() error { return b.out.Flush() }

func (b *Bundle) add(o trace.Observation) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.out.Add(o)
}

// witness puts one stream into a bundle.
type witness struct {
	bundle  *Bundle
	name    string
	secrets []string
	packets int
}

func (b *Bundle) witness(name string, c config.Camera) *witness {
	w := &witness{bundle: b, name: name, secrets: rtspurl.Secrets(c.URL)}
	if password := c.Password.Reveal(); password != "" {
		w.secrets = append(w.secrets, password, url.QueryEscape(password), url.PathEscape(password))
		// A camera may echo a Basic login anywhere in its reply, with or without its padding.
		basic := base64.RawStdEncoding.EncodeToString([]byte(c.Username + ":" + password))
		w.secrets = append(w.secrets, basic, url.QueryEscape(basic))
	}
	if u, err := url.Parse(c.URL); err == nil {
		w.secrets = append(w.secrets, token.FindAllString(u.RequestURI(), -1)...)
	}
	// One secret may be part of another.
	slices.SortFunc(w.secrets, func(a, b string) int { return len(b) - len(a) })
	return w
}

func (w *witness) scrub(text string) string {
	text = secretLine.ReplaceAllString(text, "$1 "+mask)
	for _, secret := range w.secrets {
		text = strings.ReplaceAll(text, secret, mask)
	}
	return anyURL.ReplaceAllStringFunc(text, rtspurl.Redact)
}

// Observe adds what the lab is told.
func (w *witness) Observe(o trace.Observation) {
	if o.Kind == trace.KindNote {
		o.Text = w.scrub(o.Text)
	}
	o.Camera = w.name
	w.bundle.add(o)
}

// Message is part of rtsp.Witness.
func (w *witness) Message(text []byte, at model.UST) {
	w.Observe(trace.Observation{Kind: trace.KindMessage, At: at, Text: w.scrub(string(text))})
}

// Packet is part of rtsp.Witness.
func (w *witness) Packet(video bool, data []byte, isRTCP bool, at model.UST) {
	o := trace.Observation{Kind: trace.KindRTP, Track: "audio", At: at, Size: len(data)}
	kept := rtpHeader
	if video {
		o.Track, kept = "video", rtpHeader+nalHeaders
	}
	// Whatever else comes on the channel of RTCP may be media that has gone astray.
	if isRTCP && len(data) > 1 && data[1] >= 200 && data[1] <= 207 {
		o.Kind, kept = trace.KindRTCP, len(data)
	}
	o.Text = hex.EncodeToString(data[:min(len(data), kept)])
	w.packets++
	if w.packets <= maxPackets {
		w.Observe(o)
	} else if w.packets == maxPackets+1 {
		w.Observe(trace.Observation{Kind: trace.KindNote, Text: "the headers of further packets are left out"})
	}
}
