test('layers', python, args: ['-B', files('test_check.py')], suite: 'layers')
