"""Rules. A rule looks at the forecast's innovations, and picks α for each domain.

In the files' equations, wᵢ(α) are the members' weights under the likelihood to the power α.
"""
