"""The commands that go over an archive to learn, measure or export, and publish no slot."""
