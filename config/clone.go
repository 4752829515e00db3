package config

import "slices"

// Clone returns a copy that shares nothing with the config.
func (c *Config) Clone() *Config {
	own := *c
	own.Plugins.Paths, own.Cameras = slices.Clone(c.Plugins.Paths), slices.Clone(c.Cameras)
	for i := range own.Cameras {
		camera := &own.Cameras[i]
		camera.VideoOutputs, camera.AudioOutputs = slices.Clone(camera.VideoOutputs), slices.Clone(camera.AudioOutputs)
		camera.Schedule = slices.Clone(camera.Schedule)
		camera.EventsKeep, camera.EventsWebhook = slices.Clone(camera.EventsKeep), slices.Clone(camera.EventsWebhook)
	}
	if c.Web != nil {
		own.Web = new(*c.Web)
		own.Web.Users, own.Web.Hosts = slices.Clone(c.Web.Users), slices.Clone(c.Web.Hosts)
		own.Web.Accounts = slices.Clone(c.Web.Accounts)
		for i, u := range own.Web.Accounts {
			own.Web.Accounts[i].Cameras = slices.Clone(u.Cameras)
		}
	}
	if c.RTSP != nil {
		own.RTSP = new(*c.RTSP)
		own.RTSP.Users = slices.Clone(c.RTSP.Users)
	}
	if c.S3 != nil {
		own.S3 = new(*c.S3)
	}
	if c.Cluster != nil {
		own.Cluster = new(*c.Cluster)
		own.Cluster.Etcd = slices.Clone(c.Cluster.Etcd)
	}
	return &own
}
