package listing

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/playback/signature"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/timetext"
)

// Finding is what `genlock verify FILE` has found. Nothing that a file says of itself is in it unless it is intact.
type Finding struct {
	Signed bool `json:"signed"`
	Intact bool `json:"intact"`
	// Trusted is absent if the signer was not checked.
	Trusted *bool  `json:"trusted,omitempty"`
	Problem string `json:"problem,omitempty"`

	Signer      *Party            `json:"signer,omitempty"`
	TimestampBy *Party            `json:"timestamp_by,omitempty"`
	TimestampUS int64             `json:"timestamp_us,omitempty"`
	Statement   *export.Statement `json:"statement,omitempty"`
}

// Party is the holder of a certificate.
type Party struct {
	Name string `json:"name"`
	// SHA256 is the certificate's fingerprint.
	SHA256     string `json:"sha256"`
	NotAfterUS int64  `json:"not_after_us"`
}

func partyOf(c *x509.Certificate) *Party {
	return &Party{c.Subject.String(), fmt.Sprintf("%x", sha256.Sum256(c.Raw)), c.NotAfter.UnixMicro()}
}

// NewFinding takes the outcome of signature.Verify. trust may be nil.
func NewFinding(signed *signature.Signed, err error, trust signature.Trust) Finding {
	f := Finding{Signed: !errors.Is(err, signature.ErrUnsigned), Intact: err == nil}
	if err != nil {
		f.Problem = err.Error()
		return f
	}
	if f.Signer = partyOf(signed.Certificate); signed.TimestampBy != nil {
		f.TimestampBy, f.TimestampUS = partyOf(signed.TimestampBy), signed.Timestamp.UnixMicro()
	}
	if signed.Statement != nil && json.Unmarshal(signed.Statement, &f.Statement) != nil {
		f.Statement, f.Problem = nil, "its signature holds, but what it says of its times cannot be read"
	}
	if trust != nil {
		if f.Trusted = new(trust.Has(signed.Certificate)); !*f.Trusted {
			f.Problem = "it is signed by someone other than the trusted signer"
		}
	}
	return f
}

// Write says it in words. It writes nothing for a file that is not intact.
func (f Finding) Write(out io.Writer, zone *time.Location) error {
	if !f.Intact {
		return nil
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	t := teller{w, zone}
	t.say("File", "intact: no byte has changed since it was signed")
	t.say("Signed by", "%s", f.Signer.Name)
	t.say("", "certificate SHA-256 %s", f.Signer.SHA256)
	switch {
	case f.Trusted == nil:
		t.say("", "The signer was not checked, and anyone can make a certificate in any name. Give --trust to check.")
	case *f.Trusted:
		t.say("", "This is the trusted signer.")
	default:
		t.say("", "This is NOT the trusted signer, so nothing below can be relied on.")
	}
	if f.TimestampBy != nil {
		t.say("Countersigned", "%s, by the time server %s", t.time(f.TimestampUS), f.TimestampBy.Name)
		t.say("", "certificate SHA-256 %s, which was not checked", f.TimestampBy.SHA256)
	}
	if s := f.Statement; s == nil {
		t.say("Times", "not stated in a form that genlock reads")
	} else {
		if s.ExportedUS > f.Signer.NotAfterUS {
			t.say("Warning", "the signer's certificate had expired on %s", t.time(f.Signer.NotAfterUS))
		}
		t.statement(s)
	}
	return w.Flush()
}

// teller writes lines of a label and a text.
type teller struct {
	out  io.Writer
	zone *time.Location
}

func (t teller) say(label, format string, args ...any) {
	fmt.Fprintf(t.out, "%s\t%s\n", label, Printable(fmt.Sprintf(format, args...)))
}

// list says each of some texts, or that there are none.
func (t teller) list(label string, texts []string) {
	if len(texts) == 0 {
		t.say(label, "none")
	}
	for _, text := range texts {
		t.say(label, "%s", text)
		label = ""
	}
}

func (t teller) time(us int64) string { return time.UnixMicro(us).In(t.zone).Format(timetext.Layout) }

func (t teller) span(startUS, endUS int64) string {
	return fmt.Sprintf("%s to %s (%s)", t.time(startUS), t.time(endUS),
		timetext.FormatLength(time.Duration(endUS-startUS)*time.Microsecond))
}

func (t teller) statement(s *export.Statement) {
	var cameras, gaps, damage, edits []string
	for _, stream := range s.Streams {
		cameras = append(cameras, status.Label(stream.Camera, stream.Name))
	}
	t.say("Exported", "%s, by %s on %s", t.time(s.ExportedUS), cmp.Or(s.ExportedBy, "a visitor with no login"), s.Host)
	t.say("Camera", "%s", strings.Join(cameras, ", "))
	t.say("Pictures", "%s", map[bool]string{false: "as they were recorded", true: "encoded again"}[s.Encoded])
	t.say("Covers", "%s", t.span(s.StartUS, s.EndUS))
	t.say("Times", "%s", s.Words().Text)
	switch {
	case s.Relative:
		t.say("", "The recorder did not know the date, so only differences of time hold.")
	case s.Source == "host" && s.HostSynced:
		t.say("", "They are by the recorder's clock, which a time service kept to %s of UTC.", status.Bound(s.HostBoundUS))
	case s.Source == "host":
		t.say("", "They are by the recorder's clock. No time service kept that right, so it may be off by any amount.")
	default:
		t.say("", "They are by this clock, whose own error is not included: %s.", s.Source)
	}
	untilUS := s.StartUS
	for _, span := range append(s.Spans, export.Span{StartUS: s.EndUS}) {
		if span.StartUS-untilUS > index.SeamUS {
			gaps = append(gaps, t.span(untilUS, span.StartUS))
		}
		untilUS = span.EndUS
	}
	for _, camera := range slices.Sorted(maps.Keys(s.Damaged)) {
		for _, span := range s.Damaged[camera] {
			damage = append(damage, camera+": "+t.span(span.StartUS, span.EndUS))
		}
	}
	for _, e := range s.Edits {
		edits = append(edits, e.Camera+": "+t.edit(e.Edit))
	}
	t.list("Gaps", gaps)
	t.list("Damage", damage)
	t.list("Changes by hand", edits)
	if s.Warnings != nil {
		t.list("Warnings", s.Warnings)
	}
}

func (t teller) edit(e segment.Edit) string {
	amount, when := time.Duration(e.AmountUS)*time.Microsecond, "in the config when it was recorded"
	if e.AtUS != 0 {
		when = fmt.Sprintf("on %s by %s", t.time(e.AtUS), e.User)
	} else if e.Kind == segment.EditShift {
		when = "at a time that was not noted"
	}
	way := map[bool]string{false: "later", true: "earlier"}[amount < 0]
	switch e.Kind {
	case segment.EditShift:
		return fmt.Sprintf("times were shifted %v %s, %s", amount.Abs(), way, when)
	case segment.EditClock:
		return fmt.Sprintf("times were shifted %v %s to follow a correction of the recorder's clock, %s",
			amount.Abs(), way, when)
	default:
		return fmt.Sprintf("the %s %s was set to %v, %s", e.Track, e.Kind, amount, when)
	}
}

// Printable escapes the characters of a text that could start a new line or steer a terminal.
func Printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
