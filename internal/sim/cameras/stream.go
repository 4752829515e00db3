package cameras

import (
	"math"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtp"

	"genlock/internal/sim/picture"
)

const metadataPayloadType = 107

// stream is a device's main or sub stream as offered to one client. Clients do
// not share one, because sequence numbers and SRTP state are theirs alone.
type stream struct {
	rtsp         *gortsplib.ServerStream
	device       *device
	sub          bool
	cam          Camera
	video, audio *track // audio may be nil
	metadata     *track // nil unless it has the events
}

func newStream(server *gortsplib.Server, d *device, sub bool) (*stream, error) {
	state := d.condition()
	st := &stream{device: d, sub: sub, cam: d.cam}
	st.cam.Width, st.cam.Height = state.width, state.height
	videoName := "video"
	if sub {
		st.cam, videoName = d.cam.sub(), "sub"
	}
	sps, pps := picture.ParameterSets(st.cam.Width, st.cam.Height, st.cam.FPS)
	h264 := &format.H264{PayloadTyp: videoPayloadType, PacketizationMode: 1, SPS: sps, PPS: pps}
	st.video = newTrack(d, videoName, description.MediaTypeVideo, h264, d.cam.VideoPPM)
	desc := &description.Session{Title: d.cam.Name, Medias: []*description.Media{st.video.media}}
	if st.cam.hasAudio() {
		st.audio = newTrack(d, "audio", description.MediaTypeAudio, audioCodecs[d.cam.Audio].format(), d.cam.AudioPPM)
		desc.Medias = append(desc.Medias, st.audio.media)
	}
	if d.cam.Events == EventsInStream && !sub {
		text := &format.Generic{PayloadTyp: metadataPayloadType, RTPMa: "vnd.onvif.metadata/90000", ClockRat: videoRateHz}
		st.metadata = newTrack(d, "metadata", description.MediaTypeApplication, text, d.cam.VideoPPM)
		desc.Medias = append(desc.Medias, st.metadata.media)
	}
	st.rtsp = &gortsplib.ServerStream{Server: server, Desc: desc}
	return st, st.rtsp.Initialize()
}

func (st *stream) track(media *description.Media) *track {
	if media == st.video.media {
		return st.video
	}
	return st.audio
}

func (st *stream) ssrc(t *track) uint32 {
	return st.rtsp.Stats().Medias[t.media].Formats[t.media.Formats[0]].LocalSSRC
}

// track numbers and stamps the RTP packets of one medium.
type track struct {
	crystal
	device  *device
	media   *description.Media
	rtpBase uint32 // the same for every client

	mu           sync.Mutex // guards the rest
	nextSequence uint16
	sent         sentSoFar
}

type sentSoFar struct {
	packets, octets uint32
	lastRTPTime     uint32
}

func newTrack(d *device, name string, kind description.MediaType, f format.Format, ppm float64) *track {
	random := d.cam.random(name)
	return &track{
		crystal:      crystal{d.start, f.ClockRate(), ppm},
		device:       d,
		media:        &description.Media{Type: kind, Formats: []format.Format{f}},
		rtpBase:      random.Uint32(),
		nextSequence: uint16(random.Uint32()),
	}
}

func (t *track) isVideo() bool {
	return t.media.Type == description.MediaTypeVideo
}

func (t *track) rtpTime(ticks int64) uint32 {
	state := t.device.condition()
	jump := state.audioJump
	if t.isVideo() {
		jump = state.videoJump
	}
	return t.rtpBase + uint32(ticks+int64(math.Round(jump.Seconds()*float64(t.rateHz))))
}

func (t *track) rtpTimeAt(now time.Time) uint32 {
	return t.rtpTime(int64(math.Round(t.ticks(now))))
}

// stamp completes the headers of packets that are certain to be sent.
func (t *track) stamp(packets []*rtp.Packet, ticks int64) {
	rtpTime := t.rtpTime(ticks)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range packets {
		p.Version, p.PayloadType = 2, t.media.Formats[0].PayloadType()
		p.SequenceNumber, p.Timestamp = t.nextSequence, rtpTime
		if t.isVideo() && t.device.cam.Stamps == StampsOnMarker && !p.Marker {
			p.Timestamp = t.sent.lastRTPTime
		}
		t.nextSequence++
		t.sent.packets++
		t.sent.octets += uint32(len(p.Payload))
	}
	t.sent.lastRTPTime = rtpTime
}

func (t *track) sentSoFar() sentSoFar {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.sent
}
