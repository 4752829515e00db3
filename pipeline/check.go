package pipeline

import (
	"fmt"

	"genlock/config"
	"genlock/internal/caps"
	"genlock/internal/gstc"
	"genlock/internal/media"
	"genlock/internal/segment"
	"genlock/pipeline/internal/graph"
)

// Format describes a track of a camera.
type Format = media.Format

// Check builds a camera's pipeline without starting it, which finds an unknown
// element or property and a link that cannot be made. Given the formats that the
// camera sends, it checks against those. It returns the pipeline as Graphviz text.
func Check(cfg *config.Config, c config.Camera, formats ...Format) (dot string, err error) {
	if err := graph.LoadPlugins(cfg.Plugins.Paths); err != nil {
		return "", err
	}
	a := &attempt{stream: &stream{name: segment.Main, camera: c, storage: cfg.Storage}}
	if a.graph, err = graph.New(nil); err != nil {
		return "", err
	}
	defer a.graph.Close()
	if err := a.build(); err != nil {
		return "", err
	}
	video, audio := gstc.Structure{}, caps.Outline(media.Format{Codec: media.AAC, SampleRate: 16000, Channels: 1, Config: []byte{0x14, 0x08}})
	for _, f := range formats {
		if f.Codec.IsVideo() {
			video = caps.Outline(f)
		} else {
			audio = caps.Outline(f)
		}
	}
	for kind, outputs := range map[string][]string{"video": c.VideoOutputs, "audio": c.AudioOutputs} {
		if kind == "audio" && (c.Audio == config.AudioOff || c.VideoSource != "" && a.retimers[kind] == nil) {
			continue
		}
		if err := a.checkTrack(kind, map[string]gstc.Structure{"video": video, "audio": audio}[kind], outputs); err != nil {
			return "", err
		}
	}
	return graph.Raw(a.graph.Pipeline.Element).Dot(), nil
}

// checkTrack stands a caps filter in for a camera, whose pads come only when it plays.
func (a *attempt) checkTrack(kind string, outline gstc.Structure, outputs []string) (err error) {
	retimer := a.retimers[kind]
	if retimer != nil {
		outline = graph.Raw(retimer).PadCaps("src")
	} else {
		stand := graph.Only(caps.Video)
		if outline.Name != "" {
			stand = graph.Only(outline.String())
		}
		source, err := a.graph.Add(stand.Factory, kind+"-from-camera", stand.Props)
		if err != nil {
			return err
		}
		if retimer, err = a.addRetimer(kind, source, "src"); err != nil {
			return err
		}
	}
	p := a.plan(kind, outline)
	prepared, err := a.extend(kind, retimer, p.prepare)
	if err != nil {
		return err
	}
	tee, err := a.extend(kind+"-copies", prepared, []graph.Step{{Factory: "tee"}})
	if err != nil {
		return err
	}
	for i, description := range outputs {
		if _, err := a.extend(fmt.Sprintf("%s-output%d", kind, i+1), tee, []graph.Step{{Description: description, In: true}}); err != nil {
			return fmt.Errorf("%s_outputs entry %d: %w", kind, i+1, err)
		}
	}
	return a.finish(kind, tee, p)
}
