package pcap

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/sdp"
	"genlock/internal/lab/trace"
	"genlock/internal/media/drops"
)

const (
	// guessTime is how long a stream is watched before its format is guessed.
	guessTime = 4 * time.Second
	// maxWaiting bounds the bytes that all streams keep meanwhile, and overhead is what a packet takes besides.
	maxWaiting, overhead = 128 << 20, 256
	// minRun is how many packets in sequence show that a flow is RTP.
	minRun = 4
)

// guess is an RTP stream that no SETUP explains.
type guess struct {
	ssrc     uint32
	sequence uint16
	// packets and reports wait until the format is known, and then track is set.
	packets, reports []heldPacket
	size             int
	track            *receiver.Track
	camera, kind     string
}

// heldPacket is a packet as it was captured. Packet is set for RTP.
type heldPacket struct {
	rtp.Packet
	data []byte
	at   model.UST
}

func (r *reader) guess(f flow, data []byte) {
	if len(data) < 12 || data[0]>>6 != 2 {
		return
	}
	if data[1] >= 200 && data[1] <= 207 {
		r.guessReport(f, data)
		return
	}
	g := r.guesses[f]
	if g != nil && g.track != nil {
		_ = g.track.RTP(data, r.now) // as in route.deliver
		return
	}
	p := heldPacket{data: bytes.Clone(data), at: r.now}
	if p.Unmarshal(p.data) != nil || g == nil && len(r.guesses) >= maxFlows {
		return
	}
	if g == nil {
		g = &guess{}
		r.guesses[f] = g
	}
	const farthest = 100
	if step := int16(p.SequenceNumber - g.sequence); g.ssrc != p.SSRC || step > farthest || step < -farthest {
		r.forget(g)
	} else if step == 0 {
		return
	}
	g.ssrc, g.sequence = p.SSRC, p.SequenceNumber
	r.hold(g, &g.packets, p)
	if r.now.Sub(g.packets[0].at) >= guessTime || r.waiting > maxWaiting {
		r.decide(f, g)
	}
}

func (r *reader) hold(g *guess, list *[]heldPacket, p heldPacket) {
	size := len(p.data) + overhead
	*list, g.size, r.waiting = append(*list, p), g.size+size, r.waiting+size
}

func (r *reader) forget(g *guess) {
	r.waiting -= g.size
	g.packets, g.reports, g.size = nil, nil, 0
}

// guessReport gives a sender report to its stream. Some cameras use one SSRC for all, so the port counts first.
func (r *reader) guessReport(f flow, data []byte) {
	ssrc, _, ok := receiver.ParseSenderReport(data)
	if !ok || data[1] != 200 {
		return
	}
	below := flow{f.from, f.to, f.channel - 1}
	if f.channel == 0 {
		lower := func(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr(), a.Port()-1) }
		below = flow{from: lower(f.from), to: lower(f.to)}
	}
	own := cmp.Or(r.guesses[f], r.guesses[below])
	for from, g := range r.guesses {
		switch {
		case g.ssrc != ssrc, own != nil && own.ssrc == ssrc && g != own:
		case from.from.Addr() != f.from.Addr() || from.to.Addr() != f.to.Addr():
		case g.track != nil:
			g.track.RTCP(data, r.now)
		case r.waiting < maxWaiting:
			r.hold(g, &g.reports, heldPacket{data: bytes.Clone(data), at: r.now})
		}
	}
}

// decide guesses a stream's format from the packets that wait, and reads them. If it cannot, it starts again.
func (r *reader) decide(f flow, g *guess) {
	defer r.forget(g)
	if len(g.packets) < minRun {
		return
	}
	t, err := describe(g.packets)
	if err != nil {
		r.unread = fmt.Errorf("the capture holds RTP from %v, but %w", f.from.Addr(), err)
		return
	}
	g.kind = t.Kind()
	camera := r.partner(f, g.kind)
	g.track, err = receiver.New(t, f.channel == 0, drops.Log{}, trace.NewTap(camera, t, g.packets[0].at, r.emit))
	if err != nil {
		return
	}
	g.camera, r.found = camera, true
	r.emit(trace.Observation{Kind: trace.KindNote, Camera: camera, Text: r.guessNote(f, t)})
	all := slices.Concat(g.packets, g.reports)
	slices.SortStableFunc(all, func(a, b heldPacket) int { return cmp.Compare(a.at, b.at) })
	for _, p := range all {
		_ = g.track.RTP(p.data, p.at) // it tells RTCP apart
	}
}

func (r *reader) guessNote(f flow, t sdp.Track) string {
	switch {
	case !slices.Contains(usualRates, t.ClockRate):
		return fmt.Sprintf("the RTP time of the %s has an odd clock rate, of about %d Hz. That is taken as its nominal "+
			"rate, since nothing in the capture states one", t.Kind(), t.ClockRate)
	case r.describers[f.from.Addr()]:
		return fmt.Sprintf("no SETUP in the capture says where the %s goes, so it is taken to run at %d Hz", t.Kind(),
			t.ClockRate)
	default:
		return fmt.Sprintf("the capture lacks the SDP, so the %s is taken to run at %d Hz, and there is no round trip; "+
			"start the capture before the stream", t.Kind(), t.ClockRate)
	}
}

// endGuesses reads the streams that ended before guessTime, and the last frames of all.
func (r *reader) endGuesses() {
	for _, f := range slices.SortedFunc(maps.Keys(r.guesses), flow.compare) {
		g := r.guesses[f]
		if g.track == nil {
			r.decide(f, g)
		}
		if g.track != nil {
			g.track.Flush()
		}
	}
}

// partner returns the camera that a stream belongs to: that of the other kind on
// the same connection, or over UDP between the same hosts, or else a new one.
func (r *reader) partner(f flow, kind string) string {
	together := func(o flow) bool {
		if f.channel > 0 {
			return o.from == f.from && o.to == f.to
		}
		return o.channel == 0 && o.from.Addr() == f.from.Addr() && o.to.Addr() == f.to.Addr()
	}
	kinds := map[string][]string{}
	for o, g := range r.guesses {
		if g.track != nil && together(o) {
			kinds[g.camera] = append(kinds[g.camera], g.kind)
		}
	}
	for _, camera := range slices.Sorted(maps.Keys(kinds)) {
		if !slices.Contains(kinds[camera], kind) {
			return camera
		}
	}
	name, heard := r.name(strings.ReplaceAll(f.from.Addr().String(), ":", "-"))
	*heard = math.MaxInt64 // a guess never gives up its name
	return name
}
