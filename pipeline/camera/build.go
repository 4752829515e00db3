package camera

import (
	"fmt"
	"sync"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/config"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
	"genlock/pipeline/internal/graph"
)

// readBatch is how long packets may wait to be handled. A crash loses them, on top of a fragment.
const readBatch = 200 * time.Millisecond

// builder puts a stream's elements into a pipeline.
type builder struct {
	*stream
	graph *graph.Graph
	// sink is where the tracks end.
	sink *gst.Element
	// sound, if set, takes the audio track to a pipeline of its own.
	sound *sound

	// mu guards the rest, since each device has a thread of its own.
	mu sync.Mutex
	// source is nil for devices. retimers are by kind.
	source   *gst.Element
	retimers map[string]*gst.Element
	// onCaps builds on from a device's retimer.
	onCaps func(kind string, retimer *gst.Element, outline gstc.Structure) error
	// added are the elements that have yet to be started.
	added []*gst.Element
}

// build adds the sink and the sources. The rest of each track is added when its
// format is known.
func (b *builder) build() (err error) {
	c := b.camera
	if b.sink, err = b.graph.Add("genlocksink", "sink", graph.Props{
		"dir": b.dir, "camera": c.Name, "stream": b.name,
	}); err != nil {
		return err
	}
	audio := b.name == segment.Main && c.Audio != config.AudioOff && !b.audioFailed
	b.audioFailed, b.onCaps = false, b.addTrack
	if c.VideoSource != "" {
		return b.addDevices(audio)
	}
	url, username, password := c.URL, c.Username, c.Password
	if b.name == segment.Sub {
		url, username, password = c.SubURL, c.SubUsername, c.SubPassword
	}
	batch := readBatch
	if len(b.branches) > 0 {
		batch = 0 // an output may be watched live
	}
	source, err := b.graph.Add("genlocksrc", "source", graph.Props{
		"location": url, "sdp": c.SDP, "username": username, "password": password.Reveal(), "camera": c.Name,
		"transport": string(c.Transport), "tls-fingerprint": c.TLSFingerprint, "tls-legacy": c.TLSLegacy,
		"audio": audio, "batch": uint64(batch), "stream": b.name,
	})
	if err != nil {
		return err
	}
	b.source = source
	// This runs on the source's goroutine, before the pad has data.
	graph.Raw(source).WatchPads(func(kind string, outline gstc.Structure) {
		b.grow(func() error {
			retimer, err := b.addRetimer(kind, source, kind)
			if err != nil {
				return err
			}
			if kind == "audio" {
				b.monitor.ExpectSound()
				b.awaitsAudio.Store(true)
				b.awaitSound(retimer)
				return nil
			}
			return b.addTrack(kind, retimer, outline)
		})
	})
	return nil
}

// awaitSound adds the rest of the audio track when its first frame comes. The packets
// may show another codec or rate than the camera has described.
func (b *builder) awaitSound(retimer *gst.Element) {
	var format gstc.Structure
	graph.Raw(retimer).Probe("sink", gstc.Probe{
		Once: true,
		Caps: func(e gstc.Event) { format = e.Structure() },
		Buffer: func(gstc.Buffer) {
			b.grow(func() error { return b.addTrack("audio", retimer, format) })
		},
	})
}

func (b *builder) addDevices(audio bool) error {
	video, err := b.graph.Chain("video-source", graph.Step{Description: b.camera.VideoSource, Out: true})
	if err == nil {
		err = b.addDevice("video", video[0], "src")
	}
	switch {
	case err != nil:
		return fmt.Errorf("video_source: %w", err)
	case audio && b.camera.AudioSource != "" && b.sound != nil:
		b.sound.begin(b, nil, gstc.Structure{})
	case audio && b.camera.AudioSource != "":
		return b.addAudioSource()
	case graph.Raw(video[0]).HasPad("audio") && audio:
		return b.addDevice("audio", video[0], "audio")
	}
	return nil
}

func (b *builder) addAudioSource() error {
	source, err := b.graph.Chain("audio-source", graph.Step{Description: b.camera.AudioSource, Out: true})
	if err == nil {
		err = b.addDevice("audio", source[0], "src")
	}
	if err != nil {
		return fmt.Errorf("audio_source: %w", err)
	}
	return nil
}

func (b *builder) addDevice(kind string, source *gst.Element, pad string) error {
	retimer, err := b.addRetimer(kind, source, pad)
	if err != nil {
		return err
	}
	b.added = nil
	linked := false
	graph.Raw(retimer).Probe("sink", gstc.Probe{Caps: func(e gstc.Event) {
		if !linked {
			linked = true
			b.grow(func() error { return b.onCaps(kind, retimer, e.Structure()) })
		}
	}})
	return nil
}

// grow adds to the running pipeline.
func (b *builder) grow(add func() error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	err := add()
	if err == nil {
		err = graph.Activate(b.added)
	}
	b.added = nil
	if err != nil {
		b.graph.End(err)
	}
}

func (b *builder) addRetimer(kind string, source *gst.Element, pad string) (*gst.Element, error) {
	delay, offset := b.camera.VideoLatency, b.camera.VideoOffset
	if kind == "audio" {
		delay, offset = b.camera.AudioLatency, b.camera.AudioOffset
	}
	// A camera's arrivals are stamped by the kernel, and a device's only when it is read.
	retimer, err := b.graph.Add("genlockretime", kind+"-retime", graph.Props{
		"camera": b.camera.Name, "stream": b.name, "encoder-delay": uint64(delay), "stats-interval": uint64(0),
		"queue": b.camera.VideoSource != "", "offset": int64(offset), "draft": true,
	})
	if err != nil {
		return nil, err
	}
	if b.retimers == nil {
		b.retimers = map[string]*gst.Element{}
	}
	b.retimers[kind], b.added = retimer, append(b.added, retimer)
	return retimer, graph.Link(source, pad, retimer, "sink")
}

func (b *builder) plan(kind string, outline gstc.Structure) plan {
	if kind == "video" {
		return planVideo(b.camera, b.name, outline)
	}
	return planAudio(b.camera, media.Format{
		Codec: caps.Codec(outline), SampleRate: gstc.Get[int](outline, "rate"),
		Channels: max(1, gstc.Get[int](outline, "channels")),
	})
}

func (b *builder) addTrack(kind string, retimer *gst.Element, outline gstc.Structure) error {
	if kind == "audio" && b.sound != nil {
		b.sound.begin(b, retimer, outline)
		return nil
	}
	p := b.plan(kind, outline)
	if p.warning != "" {
		b.warnOnce(p.warning)
	}
	prepared, err := b.extend(kind, retimer, p.prepare)
	if err != nil {
		return err
	}
	for _, output := range b.branches[kind] {
		graph.Raw(prepared).Probe("src", gstc.Probe{Buffer: output.offer, Caps: output.setCaps})
	}
	return b.finish(kind, prepared, p)
}

func (b *builder) finish(kind string, from *gst.Element, p plan) error {
	last, err := b.extend(kind+"-last", from, p.finish)
	pad := kind
	if !graph.Raw(b.sink).HasPad(kind) {
		pad = "sink"
	}
	if err == nil {
		err = graph.Link(last, "", b.sink, pad)
	}
	if err != nil && len(p.finish) > 0 && p.finish[0].Description != "" {
		return fmt.Errorf("%s_filter: %w", kind, err)
	}
	return err
}

// extend adds steps after an element, and returns the last.
func (b *builder) extend(prefix string, from *gst.Element, steps []graph.Step) (*gst.Element, error) {
	chain, err := b.graph.Chain(prefix, steps...)
	if err != nil || len(chain) == 0 {
		return from, err
	}
	b.added = append(b.added, chain...)
	return chain[len(chain)-1], graph.Link(from, "", chain[0], "")
}
