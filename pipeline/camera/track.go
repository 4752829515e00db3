package camera

import (
	"slices"

	"genlock/config"
	"genlock/internal/gst/caps"
	"genlock/internal/gst/gstc"
	"genlock/internal/media"
	"genlock/internal/storage/segment"
	"genlock/pipeline/internal/graph"
)

var aacRates = []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000}

// plan is what lies between a track's retimer and the sink. The extra outputs
// get what leaves prepare.
type plan struct {
	prepare, finish []graph.Step
	warning         string
}

func outputs(c config.Camera) map[string][]string {
	return map[string][]string{"video": c.VideoOutputs, "audio": c.AudioOutputs}
}

func filter(description, stream string) []graph.Step {
	if description == "" || stream != segment.Main {
		return nil
	}
	return []graph.Step{{Description: description, In: true, Out: true}}
}

// planVideo takes the caps of the source. Raw video is encoded, and a
// device's coded video is brought into the form that MP4 has.
func planVideo(c config.Camera, stream string, outline gstc.Structure) plan {
	p := plan{finish: filter(c.VideoFilter, stream)}
	parser := caps.Codec(outline).Traits().Parser
	switch {
	case outline.Name == "video/x-raw":
		p.finish = append(p.finish, graph.Step{Factory: "videoconvert"}, graph.Only("video/x-raw, format=I420"))
		p.finish = append(p.finish, graph.H264Encoder(50, true)...)
	case c.VideoSource != "" && parser != "":
		p.prepare = []graph.Step{{Factory: parser}, graph.Only(caps.Video)}
		if caps.Codec(outline).Traits().Payload == media.NALUnits {
			p.prepare[0].Props = graph.Props{"config-interval": -1}
		}
	}
	return p
}

// keepsOriginal reports whether a camera's sound can be stored as it comes, and resampled only on demand. Filters
// and outputs need all of it decoded.
func keepsOriginal(c config.Camera, outline gstc.Structure) bool {
	format, err := caps.Format(outline)
	return c.Audio == config.AudioAuto && err == nil && format.Codec.FitsMP4() &&
		c.VideoSource+c.AudioFilter == "" && len(c.AudioOutputs) == 0
}

func planAudio(c config.Camera, format media.Format) (p plan) {
	p.finish = filter(c.AudioFilter, segment.Main)
	if c.Audio == config.AudioCopy {
		if format.Codec.FitsMP4() && c.VideoSource == "" {
			return p
		}
		p.warning = "MP4 cannot hold this sound as it comes, so it is resampled to AAC, not copied"
	}
	if decoder := format.Codec.Traits().Decoder; decoder != "" {
		p.prepare = append(p.prepare, graph.Step{Factory: decoder})
	}
	p.prepare = append(p.prepare, graph.Step{Factory: "audioconvert"})
	if !slices.Contains(aacRates, format.SampleRate) {
		p.prepare = append(p.prepare, graph.Step{Factory: "audioresample"}, graph.Only("audio/x-raw, rate=48000"))
	}
	if p.finish != nil {
		p.finish = append(p.finish, graph.Step{Factory: "audioconvert"})
	}
	// Sound that is stretched already passes a second time unchanged.
	if len(c.AudioOutputs) > 0 {
		p.prepare = append(p.prepare, graph.Step{Factory: "genlockresample"})
	}
	p.finish = append(p.finish,
		graph.Step{Factory: "genlockresample", Props: graph.Props{"priming": media.AACFrameLength}},
		graph.AACEncoder(format.SampleRate, format.Channels),
	)
	return p
}
